//! The flags with which a build from an export gives the same answers as the index that it came from.

use skyveil_catalog::CellType;
use skyveil_catalog::{Catalog, Missing};
use skyveil_dataset::id_column;
use skyveil_table::{Asked, ReadOptions, notation_flags};
use skyveil_values::{ColumnType, as_list};

/// Each flag's name and value. They leave nothing to a guess that could go another way than it did at the build.
pub(super) fn build_flags(catalog: &Catalog) -> Vec<(&'static str, String)> {
    let mut flags = vec![("columns", as_list(&catalog.column_names()))];
    flags.extend((!catalog.filters.is_empty()).then(|| ("filters", as_list(&catalog.filter_names()))));
    flags.extend(catalog.id_column.map(|id| ("id", catalog.names[id as usize].clone())));
    flags.extend((catalog.missing == Missing::Keep).then(|| ("missing", "keep".to_owned())));

    let mut given = ReadOptions::default().notation();
    for (place, (position, column)) in catalog.positions().zip(catalog.notations()).enumerate() {
        let name = &catalog.names[position];
        let is_filter = place >= catalog.columns.len();
        let plain = match &column.holds {
            ColumnType::Text => "text",
            holds if holds.is_time() => "date",
            _ => "number",
        };
        let holds = column.holds.flag().or(is_filter.then(|| ("type", plain.to_owned())));
        flags.extend(holds.map(|(flag, value)| (flag, Asked::spelled(name, &value))));
        flags.extend(column.marks.iter().map(|mark| ("na", format!("{name}={mark}"))));
        given = given.or(column.given);
    }
    if let Some((id, CellType::Code)) = id_column(catalog).filter(|&(id, _)| catalog.positions().all(|own| own != id)) {
        flags.push(("type", Asked::spelled(&catalog.names[id], "text")));
    }
    flags.extend(notation_flags(given));
    flags.extend([("footer", "0".to_owned()), ("quote", "double".to_owned())]);
    flags
}
