//! Tables from Python: a path or a URL, or an Arrow C stream.

use arrow_array::RecordBatchReader;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_schema::DataType;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use skyveil_catalog::CellType;
use skyveil_owner::{Error, TableSource, note_types};
use skyveil_table::Table;

pub(crate) const STREAM: &std::ffi::CStr = c"arrow_array_stream";

/// `name` is what messages call a frame. Read it before another is taken: a second stream from one DuckDB connection
/// ends the first.
pub(crate) fn take(table: &Bound<'_, PyAny>, name: &'static str) -> PyResult<TableSource> {
    if let Ok(path) = table.extract() {
        return Ok(TableSource::at(path));
    }
    let capsule = table.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
    let stream = capsule.pointer_checked(Some(STREAM))?.cast().as_ptr();
    // SAFETY: by Arrow's PyCapsule interface a capsule of that name holds a stream, which its consumer may move out.
    #[expect(unsafe_code, reason = "it is a C interface")]
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(stream) };
    Ok(TableSource::new(move |_, options, spill, _| {
        let batches = RecordBatchStreamReader::try_new(stream)
            .map_err(|why| Error::Input(format!("{name} is not an Arrow table: {why}")))?;
        let schema = batches.schema();
        let mut table = Table::from_arrow(name, batches, options, spill)?;
        let declared =
            |name: &String| schema.field_with_name(name).map_or(CellType::Text, |own| declared(own.data_type()));
        let types = Vec::from_iter(table.names().iter().map(declared));
        note_types(&mut table, &types);
        Ok(table)
    }))
}

fn declared(data_type: &DataType) -> CellType {
    use DataType::*;
    match data_type {
        Dictionary(_, values) => declared(values),
        RunEndEncoded(_, values) => declared(values.data_type()),
        Null => CellType::Unknown,
        Utf8 | LargeUtf8 | Utf8View => CellType::Code,
        Boolean => CellType::Boolean,
        Date32 | Date64 => CellType::Date,
        Timestamp(_, None) => CellType::Time,
        Timestamp(_, Some(_)) => CellType::Instant,
        Time32(_) | Time64(_) => CellType::TimeOfDay,
        Duration(_) => CellType::Duration,
        Decimal32(..) | Decimal64(..) | Decimal128(..) | Decimal256(..) => CellType::Decimal,
        _ if data_type.is_integer() => CellType::Integer,
        _ if data_type.is_floating() => CellType::Float,
        _ => CellType::Text,
    }
}
