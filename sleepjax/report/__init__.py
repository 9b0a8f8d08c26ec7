"""The sleep report: pages, tables and figures for one recording and for a cohort."""
