//! Reading a file in parts: all processes read its beginning, and then each reads one part of the rest.

use std::sync::Arc;

use skyveil_spill::Peers;

use super::{Grid, MAX_ROWS, Outline, Totals};
use crate::error::Error;

impl Grid {
    /// An empty grid for this process's part.
    pub(crate) fn part(&self) -> Self {
        let spill = self.spill.clone().among(Peers::default());
        Self { head: Some(Arc::default()), ..Self::new(self.origin.clone(), &spill) }
    }

    /// Appends the parts of all processes, in their order. `shift` is added to the lines of this one's.
    pub(crate) fn join(&mut self, mut part: Self, shift: u64) -> Result<(), Error> {
        if self.open.len() > 0 {
            self.end_segment()?;
        }
        part.close()?;
        let outlines = part.outlines.iter().map(|&own| Outline { line: own.line + shift, shift, ..own });
        let all = self.peers().gather((Vec::from_iter(outlines), part.totals))?;
        for (process, (outlines, Totals { text_bytes, widest, later_widths })) in all.into_iter().enumerate() {
            let before = self.len();
            self.outlines.extend(outlines.iter().map(|&own| Outline { end: before + own.end, ..own }));
            if process == self.peers().index() {
                self.later.append(&mut part.later);
            }
            self.later.resize_with(self.outlines.len() - 1, || None);
            let all = &mut self.totals;
            all.text_bytes += text_bytes;
            all.widest = all.widest.max(widest);
            all.later_widths = (all.later_widths.0.min(later_widths.0), all.later_widths.1.max(later_widths.1));
        }
        if self.len() > MAX_ROWS + 1 {
            return Err(self.origin.error_at(self.line(MAX_ROWS + 1), format!("is past the limit of {MAX_ROWS} rows")));
        }
        Ok(())
    }
}
