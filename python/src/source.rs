//! Tables from Python: a path or a URL, or an Arrow C stream.

use arrow_array::RecordBatchReader;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_schema::DataType;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use skyveil_pipeline::{CellType, Progress, open_table};
use skyveil_spill::Spill;
use skyveil_table::{ReadOptions, Table};

use crate::error::{Class, Failure};

pub(crate) const STREAM: &std::ffi::CStr = c"arrow_array_stream";

pub(crate) enum Source {
    Path(String),
    /// With what messages call it.
    Stream(&'static str, FFI_ArrowArrayStream),
}

impl Source {
    /// Read it before another is taken: a second stream from one DuckDB connection ends the first.
    pub(crate) fn take(table: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        if let Ok(path) = table.extract() {
            return Ok(Self::Path(path));
        }
        let capsule = table.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
        let stream = capsule.pointer_checked(Some(STREAM))?.cast().as_ptr();
        // SAFETY: by Arrow's PyCapsule interface a capsule of that name holds a stream, which its consumer may move out.
        #[expect(unsafe_code, reason = "it is a C interface")]
        Ok(Self::Stream(name, unsafe { FFI_ArrowArrayStream::from_raw(stream) }))
    }

    /// As [`open_table`].
    pub(crate) fn read(
        self,
        wanted: &[String],
        options: &ReadOptions,
        spill: Spill,
        progress: &Progress,
    ) -> Result<Table, Failure> {
        let (name, stream) = match self {
            Self::Path(path) => return Ok(open_table(&path, wanted, options, spill, progress)?),
            Self::Stream(name, stream) => (name, stream),
        };
        let batches = RecordBatchStreamReader::try_new(stream)
            .map_err(|why| Class::Table.of(format_args!("{name} is not an Arrow table: {why}")))?;
        let schema = batches.schema();
        let mut table = Table::from_arrow(name, batches, options, spill).map_err(skyveil_pipeline::Error::from)?;
        table.notices().iter().for_each(|notice| progress.notice(notice));
        let declared =
            |name: &String| schema.field_with_name(name).map_or(CellType::Text, |own| declared(own.data_type()));
        let types = Vec::from_iter(table.names().iter().map(declared));
        CellType::note(&mut table, &types);
        Ok(table)
    }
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
