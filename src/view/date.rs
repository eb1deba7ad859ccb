//! Times for people.

use jiff::Timestamp;
use jiff::tz::Offset;

/// The calendar repeats after 400 years, which are this many milliseconds.
const CYCLE_MS: i64 = 146_097 * 86_400_000;

/// The start of the year 10,000.
const FAR_OFF_MS: i64 = 253_402_300_800_000;

/// Unix milliseconds as a UTC date, in any year.
pub fn date(ms: i64) -> String {
    let time = Timestamp::from_millisecond(ms.rem_euclid(CYCLE_MS)).unwrap_or_default();
    let time = Offset::UTC.to_datetime(time);
    let year = i64::from(time.year()) + 400 * ms.div_euclid(CYCLE_MS);
    format!("{year:04}-{}", time.strftime("%m-%d %H:%M:%S UTC"))
}

/// What probably went wrong, for an expiry that is too far off to be meant.
pub fn expiry_hint(at_ms: i64) -> Option<String> {
    (FAR_OFF_MS..FAR_OFF_MS * 1000)
        .contains(&at_ms)
        .then(|| format!("milliseconds were probably given as seconds, for {}", date(at_ms / 1000)))
}

/// A date with its hint, if it needs one.
pub fn expiry(at_ms: i64) -> String {
    date(at_ms) + &expiry_hint(at_ms).map_or(String::new(), |hint| format!(" ({hint})"))
}

#[cfg(test)]
mod tests {
    use super::date;

    /// The expected dates are those of GNU date.
    #[test]
    fn dates_match_the_calendar() {
        assert_eq!(date(4_102_444_800_000), "2100-01-01 00:00:00 UTC");
        assert_eq!(date(951_868_799_000), "2000-02-29 23:59:59 UTC");
        assert_eq!(date(-1000), "1969-12-31 23:59:59 UTC");
        assert_eq!(date(1_700_000_000_000_000), "55840-11-08 22:13:20 UTC");
        assert_eq!(date(i64::MAX), "292278994-08-17 07:12:55 UTC");
    }
}
