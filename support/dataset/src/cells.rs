//! Noting the [`CellType`] of each column of a table.

use skyveil_catalog::CellType;
use skyveil_job::Error;
use skyveil_table::{Row, Table};

/// Says what each column of a table is, in place of a look at its cells.
pub fn note_types(table: &mut Table, types: &[CellType]) {
    table.note(CellType::NOTE, CellType::letters(types));
}

/// Notes the types of all columns but the `indexed` ones, of which an index knows enough.
pub(crate) fn survey_types(table: &mut Table, indexed: &[usize]) -> Result<Vec<CellType>, Error> {
    let declared = table.notes().get(CellType::NOTE);
    let mut types = Vec::from_iter(CellType::of_letters(declared, table.names().len()));
    let mut open = Vec::from_iter((0..types.len()).filter(|column| declared.is_none() && !indexed.contains(column)));
    let mut start = 0;
    // From one row that widens a type to the next. No type widens more than a few times.
    while !open.is_empty()
        && let Some((row, wider)) = table.find_row(start, |row: Row<'_>| {
            let wider = |&column: &usize| types[column].with(row.cell(column));
            open.iter()
                .any(|column| wider(column) != types[*column])
                .then(|| (row.index, Vec::from_iter(open.iter().map(wider))))
        })?
    {
        open.iter().zip(wider).for_each(|(&column, wider)| types[column] = wider);
        open.retain(|&column| types[column] < CellType::Text);
        start = row + 1;
    }
    for column in (0..types.len()).filter(|column| !indexed.contains(column)) {
        if table.is_asked(column) && table.is_declared_text(column)? {
            types[column] = CellType::Code;
        }
    }
    note_types(table, &types);
    Ok(types)
}
