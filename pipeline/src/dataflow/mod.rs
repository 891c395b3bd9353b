//! The dataflow that turns points into encrypted objects. A build runs it on everything, an update on what changed.

pub(crate) mod flow;
pub(crate) mod output;
pub(crate) mod packs;

use std::sync::Arc;

use flow::Flow;
use output::Output;
use packs::PackWork;
use skyveil_cluster::{Error, Halt};
use timely::dataflow::ProbeHandle;
use timely::worker::Worker;

use crate::precomputed::build::IndexWork;
use crate::views::dataflow::ViewWork;

/// What one run of the dataflow is to do. It is shared by the workers of one process, and alike in all processes.
pub(crate) struct Work {
    pub(crate) output: Arc<Output>,
    pub(crate) packs: Option<Arc<PackWork>>,
    pub(crate) index: Option<IndexWork>,
    pub(crate) views: Option<Arc<ViewWork>>,
}

/// Runs this worker's share of `work`, until all workers have handed their objects to their uploaders.
pub(crate) fn run(worker: &mut Worker, halt: &Halt, Work { output, packs, index, views }: &Work) -> Result<(), Error> {
    let probe = ProbeHandle::new();
    worker.dataflow::<(), _, _>(|scope| {
        if let Some(packs) = packs {
            Flow::new(scope, halt, output, packs).packs().seal_rows().write(&probe);
        }
        match index {
            Some(IndexWork::Tiles(tiles)) => {
                let points = Flow::new(scope, halt, output, tiles).points();
                points.border_points().regions().partition().aggregate().pad().encrypt().write(&probe);
            }
            Some(IndexWork::Corners(corners)) => {
                let blocks = Flow::new(scope, halt, output, corners).blocks_of_points();
                blocks.border_points().corners().encrypt().write(&probe);
            }
            None => {}
        }
        if let Some(views) = views {
            Flow::new(scope, halt, output, views).views().split().finish_subtrees().seal_pages().write(&probe);
        }
    });
    halt.drive(worker, || probe.done())
}
