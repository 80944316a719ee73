from mapengine.config.table import TableFormat
from mapengine.tables.reading import read_table


def table_from(folder, content, saved_as="utf-8", *, growing=False, expect=(), **settings):
    """Save `content` as a file and read it back."""
    path = folder / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode(saved_as))
    return read_table(
        path, TableFormat(**settings), option="--table ", growing=growing, expect=expect
    )
