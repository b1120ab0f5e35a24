//! Receives pushes. Pleach speaks this half of the protocol itself, so that only its writer moves
//! refs, and so that git gets its answer only once the site is live.

use std::io::{self, BufReader, Read};

use axum::body::Body;

use super::Service;
use super::pkt_line::{self, Band};
use crate::access::Actor;
use crate::editing::actions::{self, EXPOSE_OPTION, PushOutcome, RefUpdate};
use crate::editing::review::{ChangeState, ChangeView};
use crate::editing::{Context, EditError};
use crate::site::{Problem, text};
use crate::store::StoreError;
use crate::web::{App, Failure, Result};

const CAPABILITIES: &str = "report-status delete-refs side-band-64k quiet atomic ofs-delta push-options object-format=sha1 agent=pleach";
const MAX_REFS: usize = 1000;
const MAX_OPTIONS: usize = 100;

/// Lists the refs that a client can push to, and what this server supports.
pub async fn advertise(app: &App, actor: Actor) -> Result<Body> {
    app.run_as(actor, move |context| {
        context.authorizer().may_use_editing_tools()?;

        let mut out = Service::Receive.greeting();
        // The capabilities go on the first line only.
        let mut capabilities = format!("\0{CAPABILITIES}");
        for prefix in ["refs/heads/", "refs/notes/", "refs/tags/"] {
            for (name, target) in context.repo().refs(prefix)? {
                pkt_line::write(&mut out, format!("{target} {name}{capabilities}\n").as_bytes());
                capabilities.clear();
            }
        }
        out.extend_from_slice(pkt_line::FLUSH);
        Ok(out.into())
    })
    .await
}

/// Takes a push, and reports what became of each ref. The report's links start with `origin`.
pub async fn answer(
    app: &App,
    actor: Actor,
    origin: String,
    input: Box<dyn Read + Send>,
) -> Result<Body> {
    let max_bytes = app.options.max_upload_bytes;
    app.run_as(actor, move |context| {
        let mut input = BufReader::with_capacity(1 << 16, input);
        let commands = Commands::read(&mut input)
            .map_err(|error| Failure::bad_request(format!("the push cannot be read: {error}")))?;
        // Before a large push, git sends an empty one to check the password.
        if commands.updates.is_empty() {
            return Ok(Body::empty());
        }

        let context = &context.confirming(commands.expose);
        let outcomes =
            actions::push(context, &commands.updates, commands.is_atomic, &mut input, max_bytes);
        // Git reads no answer until it has sent everything, so the rest of a refused pack must be
        // read. That fails only if the client has gone, and then no answer is needed.
        let _ = io::copy(&mut input, &mut io::sink());

        let mut report = Report { context, origin, status: Vec::new(), messages: String::new() };
        report.describe(&commands.updates, outcomes);
        Ok(report.encode(commands.has_side_bands).into())
    })
    .await
}

/// The list that starts a push, before its pack.
#[derive(Default)]
struct Commands {
    updates: Vec<RefUpdate>,
    /// Whether the client can take messages for its user along with the status.
    has_side_bands: bool,
    /// Whether all of the updates must be made or none.
    is_atomic: bool,
    /// Whether the push options confirm that hidden files become visible.
    expose: bool,
}

impl Commands {
    /// Reads the commands and any push options, and leaves `input` at the start of the pack.
    fn read(input: &mut dyn Read) -> io::Result<Self> {
        let mut commands = Self::default();
        let mut has_options = false;
        while let Some(packet) = pkt_line::read(input)? {
            let line = String::from_utf8(packet)
                .map_err(|_| io::Error::other("a ref's name is not UTF-8"))?;
            let (command, capabilities) = line.split_once('\0').unwrap_or((&line, ""));
            for capability in capabilities.split_whitespace() {
                commands.has_side_bands |= capability == "side-band-64k";
                commands.is_atomic |= capability == "atomic";
                has_options |= capability == "push-options";
            }

            // Where a shallow clone's history stops does not matter, since the site has all of it.
            if command.starts_with("shallow ") {
                continue;
            }
            let update = RefUpdate::parse(command)
                .ok_or_else(|| io::Error::other("a line is not a command"))?;
            if commands.updates.len() == MAX_REFS {
                return Err(io::Error::other("one push can move 1,000 refs at most"));
            }
            commands.updates.push(update);
        }
        if has_options {
            commands.read_options(input)?;
        }
        Ok(commands)
    }

    /// Options that are meant for other servers, such as `ci.skip`, are ignored.
    fn read_options(&mut self, input: &mut dyn Read) -> io::Result<()> {
        for _ in 0..=MAX_OPTIONS {
            let Some(option) = pkt_line::read(input)? else { return Ok(()) };
            self.expose |= option.trim_ascii_end() == EXPOSE_OPTION.as_bytes();
        }
        Err(io::Error::other("one push can have 100 options at most"))
    }
}

/// The answer to a push, as it is built up.
struct Report<'c> {
    context: &'c Context,
    origin: String,
    /// Packets that tell the git program which refs were accepted.
    status: Vec<u8>,
    /// Text that git shows to its user.
    messages: String,
}

impl Report<'_> {
    /// Reports an outcome for each update, or one error if the pack could not be taken at all.
    fn describe(&mut self, updates: &[RefUpdate], outcomes: Result<Vec<PushOutcome>, EditError>) {
        match outcomes {
            Ok(outcomes) => {
                pkt_line::write(&mut self.status, b"unpack ok\n");
                for (update, outcome) in updates.iter().zip(outcomes) {
                    self.add_outcome(update, outcome);
                }
            }
            Err(error) => {
                let reason = text::one_line(&reason(error), 1000);
                pkt_line::write(&mut self.status, format!("unpack {reason}\n").as_bytes());
                for update in updates {
                    self.add_status(update, Some("the push was not received"));
                }
            }
        }
    }

    fn add_outcome(&mut self, update: &RefUpdate, outcome: PushOutcome) {
        let refusal = match outcome {
            PushOutcome::Stored => None,
            PushOutcome::Published => {
                self.messages += &format!("Published: {}/\n", self.origin);
                None
            }
            PushOutcome::ForReview(change, errors) => {
                self.describe_change(&change, errors);
                None
            }
            PushOutcome::NeedsReview(denied) => {
                let branch = self.context.store().branch();
                self.messages += &format!(
                    "Refused: {denied}.\n\
                     To send it for review instead, push to any branch but {branch}:\n  \
                     git push origin HEAD:my-change\n"
                );
                Some(denied.to_string())
            }
            PushOutcome::Refused(error @ EditError::Exposes(_)) => {
                self.messages += &format!("Refused: {error}\n{}\n", actions::HOW_TO_CONFIRM);
                Some("this would make hidden files visible".to_owned())
            }
            PushOutcome::Abandoned => Some("another ref of this atomic push failed".to_owned()),
            PushOutcome::Refused(error) => {
                let reason = reason(error);
                self.messages += &format!("Refused: {reason}\n");
                Some(reason)
            }
        };
        if refusal.is_none() {
            self.add_warnings(update);
        }
        self.add_status(update, refusal.as_deref());
    }

    fn add_warnings(&mut self, update: &RefUpdate) {
        match actions::push_warnings(self.context.store(), update) {
            Ok(warnings) => self.messages.extend(warnings.iter().map(|it| format!("{it}\n"))),
            // The push has been accepted, and its status must say so.
            Err(error) => tracing::warn!("the links in a push cannot be checked: {error}"),
        }
    }

    /// Says where a pushed change can be reviewed, and what keeps it from being merged.
    fn describe_change(&mut self, change: &ChangeView, errors: Vec<Problem>) {
        let origin = &self.origin;
        self.messages +=
            &format!("Review {} at:\n  {origin}{}\n", change.branch, change.review_url);
        if let Some(preview) = &change.preview_url {
            self.messages += &format!("Preview it at:\n  {origin}{preview}\n");
        }

        if !errors.is_empty() {
            self.describe_obstacle(&EditError::Broken(errors));
        }
        if !change.exposes.is_empty() {
            self.describe_obstacle(&EditError::Exposes(change.exposed.clone()));
        }
        if change.state == ChangeState::Conflict {
            self.describe_obstacle(&EditError::Conflict(
                change.conflicts.iter().cloned().collect(),
            ));
        }
    }

    fn describe_obstacle(&mut self, obstacle: &EditError) {
        self.messages += &format!("It cannot be merged yet, since {obstacle}\n");
    }

    fn add_status(&mut self, update: &RefUpdate, refusal: Option<&str>) {
        // The name and the reason are cut short, so that the line always fits in one packet.
        let name: String = update.name.chars().take(1000).collect();
        let line = match refusal {
            Some(reason) => format!("ng {name} {}\n", text::one_line(reason, 300)),
            None => format!("ok {name}\n"),
        };
        pkt_line::write(&mut self.status, line.as_bytes());
    }

    /// The response's body. A client without side bands gets the status alone.
    fn encode(mut self, has_side_bands: bool) -> Vec<u8> {
        self.status.extend_from_slice(pkt_line::FLUSH);
        if !has_side_bands {
            return self.status;
        }

        let mut out = Vec::new();
        pkt_line::write_on(Band::Message, &mut out, self.messages.as_bytes());
        pkt_line::write_on(Band::Data, &mut out, &self.status);
        out.extend_from_slice(pkt_line::FLUSH);
        out
    }
}

/// Words an error for the person who pushed.
fn reason(error: EditError) -> String {
    match error {
        // Git's complaint about a bad pack is safe to show, since it is about the pushed objects.
        EditError::Store(error @ StoreError::Program { .. }) if !error.is_disk_full() => {
            error.to_string()
        }
        error => Failure::from(error).detail,
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::store::CommitId;
    use crate::testing::property_config;

    /// A line as git writes it: `OLD NEW NAME`, where an id of zeros means that there is no ref.
    const COMMAND: &str = "(0{40}|[0-9a-f]{40}) (0{40}|[0-9a-f]{40}) refs/[a-z0-9é/._-]{1,20}";

    fn encode(lines: &[impl AsRef<[u8]>]) -> Vec<u8> {
        let mut out = Vec::new();
        for line in lines {
            pkt_line::write(&mut out, line.as_ref());
        }
        out.extend_from_slice(pkt_line::FLUSH);
        out
    }

    fn line_of(update: &RefUpdate) -> String {
        let old = update.old.unwrap_or(CommitId::none());
        let new = update.new.unwrap_or(CommitId::none());
        format!("{old} {new} {}", update.name)
    }

    #[test]
    fn a_push_moves_a_limited_number_of_refs() {
        let line = format!("{} {} refs/tags/a", "0".repeat(40), "1".repeat(40));
        let read = |count| Commands::read(&mut encode(&vec![&line; count]).as_slice());

        assert_eq!(read(MAX_REFS).unwrap().updates.len(), MAX_REFS);
        assert!(read(MAX_REFS + 1).is_err());
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn commands_are_read_as_git_writes_them_and_the_pack_is_left(
            shallow in vec("shallow [0-9a-f]{40}", 0..3),
            updates in vec(COMMAND, 1..6),
            has_side_bands in any::<bool>(),
            ending in "\n?",
            pack in vec(any::<u8>(), 0..40),
        ) {
            let band = if has_side_bands { "side-band-64k" } else { "side-band" };
            let mut lines = shallow;
            lines.push(format!("{}\0 report-status {band}{ending}", updates[0]));
            lines.extend(updates[1..].iter().map(|update| format!("{update}{ending}")));
            let mut bytes = encode(&lines);
            bytes.extend_from_slice(&pack);

            let mut input = bytes.as_slice();
            let commands = Commands::read(&mut input).unwrap();
            prop_assert_eq!(commands.updates.iter().map(line_of).collect::<Vec<_>>(), updates);
            prop_assert_eq!(commands.has_side_bands, has_side_bands);
            prop_assert_eq!(input, pack.as_slice());
            for update in &commands.updates {
                prop_assert!(![update.old, update.new].contains(&Some(CommitId::none())));
            }
        }

        #[test]
        fn a_truncated_list_is_never_taken_for_a_shorter_one(
            updates in vec(COMMAND, 0..4),
            cut in any::<usize>(),
        ) {
            let mut bytes = encode(&updates);
            bytes.truncate(cut % bytes.len());
            prop_assert!(Commands::read(&mut bytes.as_slice()).is_err());
        }

        #[test]
        fn damaged_commands_never_panic(
            updates in vec(COMMAND, 1..4),
            damage in vec((any::<usize>(), any::<u8>()), 1..4),
        ) {
            let mut bytes = encode(&updates);
            for (position, byte) in damage {
                let position = position % bytes.len();
                bytes[position] = byte;
            }
            if let Ok(commands) = Commands::read(&mut bytes.as_slice()) {
                prop_assert!(commands.updates.len() <= updates.len());
            }
        }

        #[test]
        fn a_line_that_is_not_a_command_refuses_the_whole_push(
            update in COMMAND,
            junk in vec(any::<u8>(), 0..80),
        ) {
            // A command has two ids of 40 digits, so the junk is too short to be one.
            prop_assume!(!junk.starts_with(b"shallow "));
            let bytes = encode(&[update.into_bytes(), junk]);
            prop_assert!(Commands::read(&mut bytes.as_slice()).is_err());
        }
    }
}
