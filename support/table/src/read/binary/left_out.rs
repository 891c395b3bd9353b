//! What stands for the readers of binary formats in a skyveil that was compiled without them.

use skyveil_spill::Spill;

use super::options::ReadOptions;
use super::source::{Input, Part, Unzipped};
use crate::error::{Error, LEFT_OUT};
use crate::origin::Origin;
use crate::table::Table;

pub(super) use self::{refuse as read_arrow, refuse as read_parquet, refuse as read_workbook};

fn left_out(origin: &Origin) -> Error {
    origin.error(format!("cannot be read: {LEFT_OUT}"))
}

pub(super) fn refuse(input: Input, _: &[String], _: &ReadOptions, _: &Spill) -> Result<Table, Error> {
    Err(left_out(&input.origin))
}

pub(super) fn read_parts(
    origin: &Origin,
    _: Vec<Part>,
    _: &[String],
    _: &ReadOptions,
    _: &Spill,
) -> Result<Table, Error> {
    Err(left_out(origin))
}

pub(super) fn unzip(input: Input, _: &Spill) -> Result<Unzipped, Error> {
    Err(left_out(&input.origin))
}

pub(super) fn unzstd(input: Input, _: &Spill) -> Result<Input, Error> {
    Err(left_out(&input.origin))
}
