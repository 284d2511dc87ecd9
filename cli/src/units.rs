//! Quantities as people type them.

use std::time::Duration;

/// A distance such as `500`, `500m`, `2km` or `1.5mi`, in metres.
pub(crate) fn metres(text: &str) -> Result<f64, String> {
    quantity(text, &[("", 1.0), ("m", 1.0), ("km", 1e3), ("mi", 1_609.344), ("ft", 0.3048)])
        .ok_or_else(|| "give a distance such as 500m, 2km or 1.5mi".into())
}

/// A time such as `50ms`, `5s`, `2m` or `1h`.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    const YEAR_S: f64 = 365.0 * 86_400.0;
    quantity(
        text,
        &[("", 1.0), ("ms", 1e-3), ("s", 1.0), ("m", 60.0), ("h", 3_600.0), ("d", 86_400.0)],
    )
    .filter(|seconds| (0.0..=YEAR_S).contains(seconds))
    .map(Duration::from_secs_f64)
    .ok_or_else(|| "give a time such as 50ms, 5s, 2m or 1h, of a year at most".into())
}

/// A [`duration`] that is not zero.
pub(crate) fn interval(text: &str) -> Result<Duration, String> {
    Some(duration(text)?).filter(|time| !time.is_zero()).ok_or_else(|| "it must be above 0".into())
}

/// A size such as `800MB` or `2GiB`.
pub(crate) fn bytes(text: &str) -> Result<u64, String> {
    let decimal = [
        ("", 1.0),
        ("B", 1.0),
        ("kB", 1e3),
        ("MB", 1e6),
        ("GB", 1e9),
        ("K", 1e3),
        ("M", 1e6),
        ("G", 1e9),
    ];
    let binary = [("KiB", 10), ("MiB", 20), ("GiB", 30), ("Ki", 10), ("Mi", 20), ("Gi", 30)]
        .map(|(name, bits)| (name, 2f64.powi(bits)));
    let size =
        quantity(text, &[&decimal[..], &binary].concat()).filter(|size| (1.0..1e18).contains(size));
    size.map(|size| size as u64).ok_or_else(|| "give a size such as 800MB or 2GiB".into())
}

fn quantity(text: &str, units: &[(&str, f64)]) -> Option<f64> {
    let text = text.trim();
    let (amount, unit) =
        text.split_at(text.trim_end_matches(|c: char| c.is_ascii_alphabetic()).len());
    let &(_, size) = units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit))?;
    Some(amount.trim().parse::<f64>().ok()? * size)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_read_and_unknown_ones_refused() {
        assert_eq!(["750", "750m", "0.75 KM"].map(metres), [Ok(750.0), Ok(750.0), Ok(750.0)]);
        assert_eq!(duration("1.5m"), Ok(Duration::from_secs(90)));
        assert!(
            metres("2 furlongs").is_err() && duration("-1s").is_err() && interval("0s").is_err()
        );
    }
}
