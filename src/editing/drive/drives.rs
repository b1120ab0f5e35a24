//! Opens each user's drive, and makes their deferred changes when the time comes.

use std::collections::HashMap;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::Drive;
use super::holding::Holding;
use super::journal::{Journal, Record};
use crate::access::Actor;
use crate::editing::{Cms, EditError, Result};
use crate::store::STACK_BYTES;

/// How often the deferred changes are looked at, while there are any.
const TICK: Duration = Duration::from_millis(100);
/// How long they wait after a failure that may pass, such as a full disk.
const RETRY_AFTER: Duration = Duration::from_secs(5);

/// Every user's drive. A server makes one, which all its file-transfer protocols share.
pub struct Drives {
    cms: Arc<Cms>,
    /// By account id. Each lock is held for a whole command, so a user's commands and deferred
    /// changes take effect one at a time, however many connections they come from.
    holdings: Mutex<HashMap<String, Arc<Mutex<Holding>>>>,
}

impl Drives {
    pub fn new(cms: Arc<Cms>) -> Self {
        Self { cms, holdings: Mutex::default() }
    }

    pub fn cms(&self) -> &Arc<Cms> {
        &self.cms
    }

    /// Runs `work` on the drive of `actor`. The user's other commands wait for it, so it should not
    /// copy files' contents.
    pub fn open<T>(
        &self,
        actor: Actor,
        work: impl FnOnce(&mut Drive<'_>) -> Result<T>,
    ) -> Result<T> {
        let context = self.cms.context(actor);
        context.authorizer().may_use_editing_tools()?;
        let account = context.actor().account().unwrap_or_default();

        let shared = self.holding_of(account)?;
        let mut holding = shared.lock();
        holding.expire(Instant::now());
        let outcome =
            Drive::open(context.refreshed(), &mut holding).and_then(|mut drive| work(&mut drive));
        self.start_timer(account, &shared, &mut holding);
        outcome
    }

    /// Makes the changes that an earlier server acknowledged, and did not live to make.
    pub fn recover(&self) {
        let accounts = Journal::accounts(self.cms.store().folder()).unwrap_or_else(|error| {
            tracing::warn!("files that were deleted just before a crash may stay: {error}");
            Vec::new()
        });
        for account in accounts {
            match self.holding_of(&account) {
                Ok(shared) => {
                    let mut holding = shared.lock();
                    settle(&self.cms, &account, &mut holding);
                    self.start_timer(&account, &shared, &mut holding);
                }
                Err(error) => tracing::warn!("{account} cannot transfer files: {error}"),
            }
        }
    }

    /// Makes every deferred change without waiting, for a server that is about to stop.
    pub fn finish(&self) {
        let holdings = self.holdings.lock().clone();
        for (account, holding) in holdings {
            let mut holding = holding.lock();
            holding.journal.postpone(Instant::now(), |_, _| true);
            settle(&self.cms, &account, &mut holding);
        }
    }

    fn holding_of(&self, account: &str) -> Result<Arc<Mutex<Holding>>> {
        let mut holdings = self.holdings.lock();
        if let Some(holding) = holdings.get(account) {
            return Ok(holding.clone());
        }

        let journal = Journal::of(self.cms.store().folder(), account)?;
        let holding = Arc::new(Mutex::new(Holding::new(journal)));
        holdings.insert(account.to_owned(), holding.clone());
        Ok(holding)
    }

    /// Starts a thread that lives until `holding` has no deferred changes, unless there is one.
    fn start_timer(&self, account: &str, shared: &Arc<Mutex<Holding>>, holding: &mut Holding) {
        if holding.has_timer || holding.journal.deferred().is_empty() {
            return;
        }

        let cms = self.cms.clone();
        let id = account.to_owned();
        let shared = shared.clone();
        let timer = move || {
            loop {
                thread::sleep(TICK);
                let mut holding = shared.lock();
                settle(&cms, &id, &mut holding);
                if holding.journal.deferred().is_empty() {
                    holding.has_timer = false;
                    return;
                }
            }
        };
        match thread::Builder::new().name("drive".into()).stack_size(STACK_BYTES).spawn(timer) {
            Ok(_) => holding.has_timer = true,
            Err(error) => tracing::warn!("the deletions of {account} are delayed: {error}"),
        }
    }
}

/// Makes the deferred changes that are due, by what the account may do at this moment.
fn settle(cms: &Arc<Cms>, account: &str, holding: &mut Holding) {
    let due = holding.due_changes();
    if due.is_empty() {
        return;
    }

    let outcome = actor_of(cms, account)
        .and_then(|actor| Drive::open(cms.context(actor), holding)?.settle(&due));
    match outcome {
        Ok(outcomes) => {
            for refusal in outcomes.into_iter().filter_map(Result::err) {
                tracing::warn!("a file that {account} deleted or renamed stays: {refusal}");
            }
        }
        Err(EditError::Denied(denied)) => {
            tracing::warn!("the files that {account} deleted or renamed stay: {denied}");
            holding
                .journal
                .note(due.into_iter().map(|path| Record::Deferred(path, None)).collect());
        }
        Err(error) => {
            tracing::warn!("the deletions of {account} will be tried again: {error}");
            holding.journal.postpone(Instant::now() + RETRY_AFTER, |path, _| due.contains(path));
        }
    }
}

/// An account that has been disabled or removed counts as a visitor.
fn actor_of(cms: &Cms, account: &str) -> Result<Actor> {
    let enabled = cms.accounts().users()?.into_iter().filter(|user| !user.disabled);
    let mut actors = enabled.map(|user| Actor::User(user.into()));
    Ok(actors.find(|actor| actor.account() == Some(account)).unwrap_or(Actor::Visitor))
}
