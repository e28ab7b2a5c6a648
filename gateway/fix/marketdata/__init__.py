"""Market data by FIX: subscriptions to books and trades."""
