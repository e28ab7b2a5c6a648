"""Order entry: FIX requests into native ones, and native reports into ExecutionReports."""
