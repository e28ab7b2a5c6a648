"""The market-data process: away quotes, the SSR, price bands and hours (rules 12 to 15)."""
