//! Check-in times as files write them.

use jiff::{
    Timestamp,
    civil::DateTime,
    fmt::temporal::Pieces,
    tz::{AmbiguousOffset, Offset, TimeZone},
};
use netr_proto::store::v1::TimeKnown;

use crate::corpus::LocalTime;

pub(super) enum Written {
    Instant(Timestamp),
    /// On the clocks at the place.
    Local(DateTime, TimeKnown),
}

impl Written {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let unreadable = |_| format!("time {text:?} is not like 2025-07-19T18:30:00Z");
        let pieces = Pieces::parse(text).map_err(unreadable)?;
        let known = if pieces.time().is_some() { TimeKnown::All } else { TimeKnown::Date };
        let clock = pieces.date().to_datetime(pieces.time().unwrap_or_default());
        match pieces.to_numeric_offset() {
            Some(offset) => offset.to_timestamp(clock).map(Self::Instant).map_err(unreadable),
            None => Ok(Self::Local(clock, known)),
        }
    }

    pub(super) fn at(self, zone: &TimeZone) -> LocalTime {
        match self {
            Self::Instant(instant) => {
                let utc_offset_s = zone.to_offset(instant).seconds();
                LocalTime {
                    seconds: instant.as_second() + i64::from(utc_offset_s),
                    utc_offset_s,
                    known: TimeKnown::All,
                }
            }
            Self::Local(clock, known) => {
                let (AmbiguousOffset::Unambiguous { offset }
                | AmbiguousOffset::Gap { before: offset, .. }
                | AmbiguousOffset::Fold { before: offset, .. }) =
                    zone.to_ambiguous_timestamp(clock).offset();
                let seconds =
                    clock.duration_since(Offset::UTC.to_datetime(Timestamp::UNIX_EPOCH)).as_secs();
                LocalTime { seconds, utc_offset_s: offset.seconds(), known }
            }
        }
    }
}
