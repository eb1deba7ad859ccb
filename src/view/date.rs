//! Times for people.

use jiff::Timestamp;
use jiff::tz::Offset;

/// Unix milliseconds as a UTC date, or as the bare number outside the years 1970 to 9999.
pub fn date(ms: i64) -> String {
    let Some(time) = Timestamp::from_millisecond(ms).ok().filter(|_| ms >= 0) else {
        return format!("{ms} ms");
    };
    Offset::UTC.to_datetime(time).strftime("%Y-%m-%d %H:%M:%S UTC").to_string()
}

#[cfg(test)]
mod tests {
    use super::date;

    #[test]
    fn dates_match_the_calendar() {
        assert_eq!(date(4_102_444_800_000), "2100-01-01 00:00:00 UTC");
        assert_eq!(date(951_868_799_000), "2000-02-29 23:59:59 UTC");
        assert_eq!(date(i64::MAX), "9223372036854775807 ms");
    }
}
