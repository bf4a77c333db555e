"""Reading what users give: values, axes, samples, tables and study files."""
