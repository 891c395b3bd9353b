//! The messages of private reads: a request as a node takes it, and a reply as a client does.

use skyveil_pir::{Batch, Grid, Region, Request, Subject};

use super::{choose, for_each};

const GRIDS: [Grid; 2] = [Grid { cells: 3, cell_len: 16 }, Grid { cells: 700, cell_len: 17 }];
const WANTED: [usize; 2] = [0, 2];

fn batch(grid: Grid) -> (Batch, [Vec<u8>; 2]) {
    let subject = Subject { snapshot: 3, hash: [7; 16], region: Region::Rows };
    let mut state = 1_u128;
    Batch::new(subject, grid, WANTED.len(), &WANTED, || {
        state = state.wrapping_mul(0x2360_ed05_1fc6_5da4_4385_df64_9fcc_f645).wrapping_add(1);
        state
    })
}

/// From one object, whose last cell is short.
fn answer(grid: Grid, request: &[u8]) -> Option<Vec<u8>> {
    Request::decode(request).ok()?.answer(grid, &[vec![5; grid.cells * grid.cell_len]], 3).ok()
}

pub(super) fn requests() -> Vec<Vec<u8>> {
    for_each(&GRIDS, |&grid, bytes| bytes.extend(&batch(grid).1[0]))
}

pub(super) fn private_request(input: &[u8]) -> Option<()> {
    let (&grid, bytes) = choose(&GRIDS, input)?;
    let request = Request::decode(bytes).ok()?;
    assert_eq!(request.encode(), bytes);
    assert_eq!(request.reply_len(grid), Ok(answer(grid, bytes)?.len()));
    Some(())
}

pub(super) fn replies() -> Vec<Vec<u8>> {
    for_each(&GRIDS, |&grid, bytes| bytes.extend(answer(grid, &batch(grid).1[1]).expect("it fits")))
}

/// The second node's, beside a true one of the first.
pub(super) fn private_reply(input: &[u8]) -> Option<()> {
    let (&grid, bytes) = choose(&GRIDS, input)?;
    let (batch, [request, _]) = batch(grid);
    let opened = batch.open([&answer(grid, &request).expect("it fits"), bytes]).ok()?;
    assert_eq!(opened.cells.len(), WANTED.len() * grid.cell_len);
    Some(())
}
