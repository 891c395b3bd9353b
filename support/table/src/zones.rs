//! Time zones by their names.

use skyveil_values::{COVERED, Zone, time};

/// The zone of that name in the IANA database, or a fixed offset like `+05:30`.
pub fn zone_named(name: &str) -> Option<Zone> {
    if name.starts_with(['+', '-']) {
        let first = i32::try_from(time::parse_offset(name)?.num_seconds()).ok()?;
        return Some(Zone { name: name.to_owned(), first, changes: Vec::new() });
    }
    let zone = jiff::tz::TimeZone::get(name).ok().filter(|zone| !zone.is_unknown())?;
    let start = jiff::Timestamp::from_second(COVERED.start).ok()?;
    let changes = zone.following(start).map(|change| (change.timestamp().as_second(), change.offset().seconds()));
    Some(Zone {
        name: zone.iana_name().unwrap_or(name).to_owned(),
        first: zone.to_offset(start).seconds(),
        changes: changes.take_while(|(time, _)| COVERED.contains(time)).collect(),
    })
}
