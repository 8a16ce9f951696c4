"""The files that users bring: meshes, tables, text and workbooks."""
