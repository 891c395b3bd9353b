//! The chains of stages that turn points into encrypted objects. A build runs them on everything, an update on what changed.

use std::sync::Arc;

use skyveil_cluster::{Error, Halt};
use skyveil_index_writer::Sealed;
use timely::dataflow::{ProbeHandle, Scope};
use timely::worker::Worker;

use crate::dataflow::flow::{Flow, Items};
use crate::dataflow::operators;
use crate::dataflow::output::Output;
use crate::packs::dataflow::PackWork;
use crate::precomputed::build::IndexWork;
use crate::views::dataflow::ViewWork;

/// What one run of the dataflow is to do. It is shared by the workers of one process, and alike in all processes.
pub struct Work {
    pub output: Arc<Output>,
    pub packs: Option<Arc<PackWork>>,
    pub index: Option<IndexWork>,
    pub views: Option<Arc<ViewWork>>,
}

/// Runs this worker's share of `work`, until all workers have handed their objects to their uploaders.
pub(crate) fn run(worker: &mut Worker, halt: &Halt, Work { output, packs, index, views }: &Work) -> Result<(), Error> {
    let mut chains = Chains { worker, halt, output };
    if let Some(packs) = packs {
        chains.run(packs, |flow| flow.segments().rows().seal_rows())?;
    }
    match index {
        Some(IndexWork::Tiles(tiles)) => {
            chains.run(tiles, |flow| flow.points().border_points().regions().partition().aggregate().pad().encrypt())?
        }
        Some(IndexWork::Corners(corners)) => {
            chains.run(corners, |flow| flow.blocks_of_points().border_points().corners().encrypt())?
        }
        None => {}
    }
    views.iter().try_for_each(|views| chains.run(views, |flow| flow.views().split().finish_subtrees().seal_pages()))
}

/// Chains of stages run one after another, so that each has all the memory.
struct Chains<'a> {
    worker: &'a mut Worker,
    halt: &'a Halt,
    output: &'a Arc<Output>,
}

impl Chains<'_> {
    fn run<W: 'static>(
        &mut self,
        work: &Arc<W>,
        chain: impl for<'scope> FnOnce(Flow<'scope, W>) -> Items<'scope, W, Sealed>,
    ) -> Result<(), Error> {
        let probe = ProbeHandle::new();
        let build = |scope: Scope<'_, u64>| chain(Flow::new(scope, self.halt, self.output, work)).write(&probe);
        operators::install(self.worker, Box::new(build));
        self.halt.drive(self.worker, || probe.done())
    }
}
