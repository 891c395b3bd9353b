//! The dataflow that turns points into encrypted objects. A build runs it on everything, an update on what changed.

mod flow;
mod parcel;
mod stages;
mod work;

use std::sync::Arc;

use flow::Flow;
pub(crate) use flow::gather;
use skyveil_cluster::{Error, Halt};
use skyveil_index_format::Layout;
use timely::dataflow::ProbeHandle;
use timely::worker::Worker;
pub(crate) use work::{Meters, Work};

/// Runs this worker's share of `work`, until all workers have handed their objects to their uploaders.
pub(crate) fn run(worker: &mut Worker, halt: &Halt, work: &Arc<Work>) -> Result<(), Error> {
    let probe = ProbeHandle::new();
    worker.dataflow::<(), _, _>(|scope| {
        let flow = Flow::new(scope, work, halt);
        flow.packs().seal_rows().write(&probe);
        match work.settings().layout {
            Layout::Corners => flow.blocks_of_points().border_points().corners().encrypt().write(&probe),
            Layout::Groups | Layout::Shapes => {
                flow.points().border_points().regions().partition().aggregate().pad().encrypt().write(&probe);
            }
        }
    });
    halt.drive(worker, || probe.done())
}
