//! Turns the bytes of the control connection into commands.

use std::io;

/// The longest line that is accepted, counting its line ending.
const MAX_LINE_BYTES: usize = 4096;

/// One line from the client. Its argument can be a password, so it must never be logged.
#[cfg_attr(test, derive(Debug, PartialEq))]
pub struct Command {
    /// The first word, in upper case.
    pub verb: String,
    /// Everything after the first space, or `None` if that is not UTF-8.
    pub argument: Option<String>,
}

impl Command {
    /// Removes the first line from `buffer` and parses it.
    ///
    /// Returns `None` if the line has not all arrived yet, and an error if it is too long.
    pub fn take_from(buffer: &mut Vec<u8>) -> io::Result<Option<Self>> {
        let Some(end) = buffer.iter().take(MAX_LINE_BYTES).position(|byte| *byte == b'\n') else {
            if buffer.len() >= MAX_LINE_BYTES {
                return Err(io::Error::other("a command can have 4,096 bytes at most"));
            }
            return Ok(None);
        };

        let command = Self::parse(&buffer[..end]);
        buffer.drain(..=end);
        Ok(Some(command))
    }

    /// The verb, if it is safe to log. A first word that is not shaped like a verb could hold a
    /// password, as it does when a tab follows PASS.
    pub fn loggable_verb(&self) -> &str {
        let is_verb = matches!(self.verb.len(), 3 | 4)
            && self.verb.bytes().all(|byte| byte.is_ascii_uppercase());
        if is_verb { self.verb.as_str() } else { "unknown" }
    }

    /// Parses a line whose final LF has been removed.
    fn parse(line: &[u8]) -> Self {
        // Clients send Telnet's "interrupt" and "synch" codes before an ABOR, so whatever comes
        // before the first letter is skipped.
        let start = line.iter().position(u8::is_ascii_alphabetic).unwrap_or(line.len());
        let line = &line[start..];
        let line = line.strip_suffix(b"\r").unwrap_or(line);

        let mut parts = line.splitn(2, |byte| *byte == b' ');
        let verb = parts.next().unwrap_or_default();
        let argument = parts.next().unwrap_or_default();
        Self {
            verb: String::from_utf8_lossy(verb).to_ascii_uppercase(),
            argument: String::from_utf8(argument.to_vec()).ok(),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::property_config;

    fn command(verb: &str, argument: &str) -> Command {
        Command { verb: verb.to_owned(), argument: Some(argument.to_owned()) }
    }

    #[derive(Debug, Default, PartialEq)]
    struct Received {
        commands: Vec<Command>,
        was_too_long: bool,
    }

    /// Reads `stream` as the control connection would, in pieces whose sizes repeat `read_sizes`.
    fn receive(mut stream: &[u8], read_sizes: &[usize]) -> Received {
        let mut read_sizes = read_sizes.iter().copied().cycle();
        let mut buffer = Vec::new();
        let mut received = Received::default();
        loop {
            match Command::take_from(&mut buffer) {
                Ok(Some(command)) => received.commands.push(command),
                Ok(None) if stream.is_empty() => return received,
                Ok(None) => {
                    let size = read_sizes.next().unwrap().min(stream.len());
                    buffer.extend_from_slice(&stream[..size]);
                    stream = &stream[size..];
                }
                Err(_) => return Received { was_too_long: true, ..received },
            }
        }
    }

    /// Any bytes, with many line endings and some lines that are close to the limit.
    fn any_stream() -> impl Strategy<Value = Vec<u8>> {
        let piece = prop_oneof![
            8 => prop::collection::vec(any::<u8>(), 0..12),
            8 => "[a-zA-Z \r\n]{0,8}".prop_map(String::into_bytes),
            4 => Just(b"\r\n".to_vec()),
            1 => (MAX_LINE_BYTES - 8..MAX_LINE_BYTES + 2).prop_map(|length| vec![b'x'; length]),
        ];
        prop::collection::vec(piece, 0..16).prop_map(|pieces| pieces.concat())
    }

    fn any_read_sizes() -> impl Strategy<Value = Vec<usize>> {
        (prop::collection::vec(1..8_usize, 0..6), 1..600_usize).prop_map(|(mut sizes, last)| {
            sizes.push(last);
            sizes
        })
    }

    #[test]
    fn an_argument_keeps_its_spaces_and_must_be_utf8() {
        assert_eq!(Command::parse(b"stor  a b \r"), command("STOR", " a b "));
        assert_eq!(Command::parse(b"NOOP"), command("NOOP", ""));
        assert_eq!(Command::parse(b"\r"), command("", ""));
        assert_eq!(Command::parse(b"STOR caf\xe9").argument, None);
    }

    #[test]
    fn the_limit_counts_the_line_ending() {
        let line = |length: usize| format!("{}\n", "x".repeat(length - 1)).into_bytes();
        assert_eq!(receive(&line(MAX_LINE_BYTES), &[usize::MAX]).commands.len(), 1);
        assert!(receive(&line(MAX_LINE_BYTES + 1), &[usize::MAX]).was_too_long);
    }

    #[test]
    fn only_a_verb_is_loggable() {
        assert_eq!(Command::parse(b"pass secret").loggable_verb(), "PASS");
        assert_eq!(Command::parse(b"PASS\tsecret").loggable_verb(), "unknown");
        assert_eq!(Command::parse(b"secret").loggable_verb(), "unknown");
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn any_line_gives_one_upper_case_word(line in prop::collection::vec(any::<u8>(), 0..64)) {
            let verb = Command::parse(&line).verb;
            prop_assert!(!verb.contains(|c: char| c == ' ' || c.is_ascii_lowercase()));
            prop_assert_eq!(verb.is_empty(), !line.iter().any(u8::is_ascii_alphabetic));
        }

        #[test]
        fn commands_are_read_as_they_were_sent(
            lines in prop::collection::vec(
                (
                    prop::collection::vec(0xf0..=0xff_u8, 0..5),
                    "[a-zA-Z]{3,4}",
                    "[^\r\n]{0,20}",
                    "\r?\n",
                ),
                0..6,
            ),
            read_sizes in any_read_sizes(),
        ) {
            let mut stream = Vec::new();
            let mut expected = Received::default();
            for (telnet_codes, verb, argument, ending) in lines {
                stream.extend(telnet_codes);
                stream.extend(format!("{verb} {argument}{ending}").into_bytes());
                expected.commands.push(command(&verb.to_ascii_uppercase(), &argument));
            }
            prop_assert_eq!(receive(&stream, &read_sizes), expected);
        }

        #[test]
        fn the_size_of_reads_makes_no_difference(
            stream in any_stream(),
            read_sizes in any_read_sizes(),
        ) {
            prop_assert_eq!(receive(&stream, &read_sizes), receive(&stream, &[usize::MAX]));
        }
    }
}
