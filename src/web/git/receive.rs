//! Pushes. Pleach speaks this half of the protocol itself, so that the writer moves the refs
//! and the answer comes only once the site is live.

use std::io::{self, BufReader, Read};

use axum::body::Body;

use super::Service;
use super::pkt_line::{self, Band};
use crate::access::Actor;
use crate::editing::actions::{self, PushOutcome, RefUpdate};
use crate::editing::review::ChangeState;
use crate::editing::{Context, EditError};
use crate::site::text;
use crate::store::StoreError;
use crate::web::{App, Failure, Result};

const CAPABILITIES: &str =
    "report-status delete-refs side-band-64k quiet ofs-delta object-format=sha1 agent=pleach";
const MAX_REFS: usize = 1000;

pub async fn advertise(app: &App, actor: Actor) -> Result<Body> {
    app.run_as(actor, move |context| {
        context.authorizer().may_edit()?;
        let mut out = Service::Receive.greeting();
        let mut capabilities = Some(format!("\0{CAPABILITIES}"));
        for prefix in ["refs/heads/", "refs/notes/", "refs/tags/"] {
            for (name, target) in context.repo().refs(prefix)? {
                pkt_line::write(
                    &mut out,
                    format!("{target} {name}{}\n", capabilities.take().unwrap_or_default())
                        .as_bytes(),
                );
            }
        }
        out.extend_from_slice(pkt_line::FLUSH);
        Ok(out.into())
    })
    .await
}

/// `origin` is the site's address, for the links in the answer.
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
        // Before a large push, git sends an empty one to try the password.
        if commands.updates.is_empty() {
            return Ok(Body::empty());
        }
        let outcomes = actions::push(context, &commands.updates, &mut input, max_bytes);
        // Git reads no answer until it has sent everything. If it has gone, nobody is listening.
        let _ = io::copy(&mut input, &mut io::sink());
        let mut report = Report { context, origin, status: Vec::new(), messages: String::new() };
        report.describe(&commands.updates, outcomes);
        Ok(report.encode(commands.has_bands).into())
    })
    .await
}

struct Commands {
    updates: Vec<RefUpdate>,
    has_bands: bool,
}

impl Commands {
    fn read(input: &mut dyn Read) -> io::Result<Self> {
        let mut commands = Self { updates: Vec::new(), has_bands: false };
        while let Some(line) = pkt_line::read(input)? {
            let line = String::from_utf8(line)
                .map_err(|_| io::Error::other("a ref's name is not UTF-8"))?;
            let (command, capabilities) = line.split_once('\0').unwrap_or((&line, ""));
            commands.has_bands |=
                capabilities.split_whitespace().any(|capability| capability == "side-band-64k");
            // Where a shallow clone's history stops does not matter: the site has all of it.
            if !command.starts_with("shallow ") {
                commands.updates.push(
                    RefUpdate::parse(command)
                        .ok_or_else(|| io::Error::other("a line is not a command"))?,
                );
            }
            if commands.updates.len() > MAX_REFS {
                return Err(io::Error::other("one push can move 1,000 refs at most"));
            }
        }
        Ok(commands)
    }
}

struct Report<'c> {
    context: &'c Context,
    origin: String,
    /// For the git program.
    status: Vec<u8>,
    /// For its user.
    messages: String,
}

impl Report<'_> {
    fn describe(&mut self, updates: &[RefUpdate], outcomes: Result<Vec<PushOutcome>, EditError>) {
        match outcomes {
            Ok(outcomes) => {
                pkt_line::write(&mut self.status, b"unpack ok\n");
                updates
                    .iter()
                    .zip(outcomes)
                    .for_each(|(update, outcome)| self.add(update, outcome));
            }
            Err(error) => {
                let reason = text::one_line(&reason(error), 1000);
                pkt_line::write(&mut self.status, format!("unpack {reason}\n").as_bytes());
                updates
                    .iter()
                    .for_each(|update| self.note_status(update, Some("the push was not received")));
            }
        }
    }

    fn add(&mut self, update: &RefUpdate, outcome: PushOutcome) {
        let (origin, mut refusal) = (&self.origin, None);
        let message = match outcome {
            PushOutcome::Stored => String::new(),
            PushOutcome::Published => format!("Published: {origin}/\n"),
            PushOutcome::ForReview(change, errors) => {
                let mut lines =
                    vec![format!("Review {} at:\n  {origin}{}", change.branch, change.review_url)];
                lines.extend(
                    change
                        .preview_url
                        .map(|preview| format!("Preview it at:\n  {origin}{preview}")),
                );
                lines.extend((!errors.is_empty()).then(|| {
                    format!("It cannot be merged yet, since {}", EditError::Broken(errors))
                }));
                if change.state == ChangeState::Conflict {
                    lines.push(format!(
                        "It cannot be merged yet, since {}",
                        EditError::Conflict(change.conflicts.iter().cloned().collect())
                    ));
                }
                lines.join("\n") + "\n"
            }
            PushOutcome::NeedsReview(denied) => {
                let branch = self.context.store().branch();
                let hint = format!(
                    "To send it for review instead, push to any branch but {branch}:\n  \
                     git push origin HEAD:my-change"
                );
                format!("Refused: {}.\n{hint}\n", refusal.insert(denied.to_string()))
            }
            PushOutcome::Refused(error) => format!("Refused: {}\n", refusal.insert(reason(error))),
        };
        self.messages.push_str(&message);
        self.note_status(update, refusal.as_deref());
    }

    fn note_status(&mut self, update: &RefUpdate, refusal: Option<&str>) {
        let name: String = update.name.chars().take(1000).collect();
        let line = refusal.map_or_else(
            || format!("ok {name}\n"),
            |why| format!("ng {name} {}\n", text::one_line(why, 300)),
        );
        pkt_line::write(&mut self.status, line.as_bytes());
    }

    fn encode(mut self, has_bands: bool) -> Vec<u8> {
        self.status.extend_from_slice(pkt_line::FLUSH);
        if !has_bands {
            return self.status;
        }
        let mut out = Vec::new();
        pkt_line::write_on(Band::Message, &mut out, self.messages.as_bytes());
        pkt_line::write_on(Band::Data, &mut out, &self.status);
        out.extend_from_slice(pkt_line::FLUSH);
        out
    }
}

fn reason(error: EditError) -> String {
    match error {
        // What git says of a bad pack is about the pusher's own objects.
        EditError::Store(error @ StoreError::Program { .. }) if !error.is_disk_full() => {
            error.to_string()
        }
        error => Failure::from(error).detail,
    }
}
