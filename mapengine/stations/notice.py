"""The label that generated stations carry, in their files and in all that is made from them."""

from mapengine.tables.table import Table

NOTICE = "The stations' readings are generated, not measured."


def is_generated(table: Table) -> bool:
    """Whether the label stands above the header, or in a column that survives a spreadsheet."""
    cells = [cell for row in table.preamble for cell in row]
    if column := table.find("notice"):
        cells += table.cells[column].distinct.tolist()
    return NOTICE.partition(",")[0] in " ".join(cells)
