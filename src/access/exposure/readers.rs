//! Finds the people who get more of a file in one version of a site than in others.
//!
//! It invents one reader of each kind that the zones and rules tell apart, and asks the authorizer
//! about each. So it needs no access rule of its own, and a group counts before anyone has joined
//! it.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use jiff::Timestamp;

use super::Version;
use super::intent::has_resolvers;
use crate::access::{ADMINS, Actor, Authorizer, User, Visibility};
use crate::site::{Item, Level, Model, Restrictions, SitePath, Who};

/// Zones within zones can be entered by very many sets of groups, and only this many are tried.
const MAX_GROUP_SETS: usize = 64;
/// How many kinds of reader a description names.
const MAX_NAMED: usize = 5;

/// How much of a file a reader gets.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reach {
    Nothing,
    Title,
    Whole,
}

/// All that decides who can read a file, apart from scripts.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Terms<'a> {
    restrictions: Restrictions<'a>,
    rules: Rules<'a>,
    is_page: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Rules<'a> {
    model: Model,
    default: Level,
    /// The rules that give a level on the file, in their order.
    covering: Vec<(&'a [Who], Level)>,
    /// The page's owner, if one of those rules is for owners.
    owner: Option<&'a str>,
}

/// One file, in one version of a site. It need not exist there.
pub(super) struct Standing<'a> {
    version: Version<'a>,
    path: &'a SitePath,
    terms: Terms<'a>,
}

impl<'a> Standing<'a> {
    pub fn of(version: Version<'a>, path: &'a SitePath) -> Self {
        let item = Item::File(path);
        let access = &version.site.settings().access;
        let covering: Vec<_> = (access.rules.iter())
            .filter_map(|rule| Some((rule, rule.level?)))
            .filter(|(rule, _)| rule.covers(item, access.model))
            .map(|(rule, level)| (&rule.who[..], level))
            .collect();

        let page = version.site.page_of(item);
        let is_for_owners = covering.iter().any(|(who, _)| who.contains(&Who::Owner));
        let owner =
            page.filter(|_| is_for_owners).and_then(|page| page.attributes.owner.as_deref());

        let rules = Rules { model: access.model, default: access.default, covering, owner };
        let restrictions = version.site.restrictions_at(path);
        Self { version, path, terms: Terms { restrictions, rules, is_page: page.is_some() } }
    }

    /// False if everyone can surely read all of the file, at any time.
    pub fn may_hide(&self) -> bool {
        let rules = &self.terms.rules;
        self.terms.restrictions != Restrictions::default()
            || rules.default < Level::Read
            || rules.covering.iter().any(|(_, level)| *level < Level::Read)
            || self.is_scripted()
    }

    /// The same file, once it is no draft and is within its schedule.
    fn when_live(&self) -> Self {
        let terms =
            Terms { restrictions: self.terms.restrictions.when_live(), ..self.terms.clone() };
        Self { terms, ..*self }
    }

    /// The first moment from `now` on at which the file is live, if there is one.
    fn first_live(&self, now: Timestamp) -> Option<Timestamp> {
        let restrictions = &self.terms.restrictions;
        let start = restrictions.publish_at.map_or(now, |start| start.max(now));
        restrictions.is_live(start).then_some(start)
    }

    fn is_scripted(&self) -> bool {
        has_resolvers(self.version.hooks)
    }

    /// True if whoever can read the `other` file can surely read this one.
    fn is_as_open_as(&self, other: &Self) -> bool {
        let has_same_rules =
            self.terms.rules == other.terms.rules && !self.is_scripted() && !other.is_scripted();
        !self.may_hide()
            || (has_same_rules && !other.terms.restrictions.lack_any_of(&self.terms.restrictions))
    }

    fn reach(&self, reader: &Reader, at: Timestamp) -> Reach {
        let Version { site, hooks } = self.version;
        let mut authorizer = Authorizer::new(reader.actor(), site.clone(), hooks.clone());
        authorizer.now = at;
        match authorizer.visibility(Item::File(self.path), &self.terms.restrictions) {
            Visibility::Open => Reach::Whole,
            Visibility::Zoned | Visibility::Overview if self.terms.is_page => Reach::Title,
            Visibility::Zoned | Visibility::Overview | Visibility::Hidden => Reach::Nothing,
        }
    }

    /// The users and groups that the rules name, each with the level that its rule gives.
    fn named_readers(&self) -> Vec<(Reader, Level)> {
        let rules = &self.terms.rules;
        let mut readers = Vec::new();
        for (whos, level) in &rules.covering {
            for who in *whos {
                let reader = match (who, rules.owner) {
                    (Who::User(name), _) => Reader::named(name),
                    (Who::Owner, Some(owner)) => Reader::named(owner),
                    (Who::Group(group), _) => Reader::in_group(group),
                    (Who::Everyone | Who::Members, _) | (Who::Owner, None) => continue,
                };
                readers.push((reader, *level));
            }
        }
        readers
    }
}

/// An invented reader. The default is a visitor.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Reader {
    is_member: bool,
    name: Option<String>,
    groups: BTreeSet<String>,
}

impl Reader {
    fn member() -> Self {
        Self { is_member: true, ..Self::default() }
    }

    fn named(name: &str) -> Self {
        Self { name: Some(name.to_owned()), ..Self::member() }
    }

    fn in_group(group: &str) -> Self {
        Self { groups: [group.to_lowercase()].into(), ..Self::member() }
    }

    /// Someone who is both readers at once. Of two names, the first stays.
    fn and(&self, other: &Self) -> Self {
        Self {
            is_member: self.is_member || other.is_member,
            name: self.name.clone().or_else(|| other.name.clone()),
            groups: &self.groups | &other.groups,
        }
    }

    /// Whether `other` is one of the people whom this reader stands for.
    fn includes(&self, other: &Self) -> bool {
        self.and(other) == *other
    }

    fn actor(&self) -> Actor {
        if !self.is_member {
            return Actor::Visitor;
        }
        let name = self.name.clone().unwrap_or_default();
        let groups = self.groups.iter().cloned().collect();
        Actor::User(Arc::new(User { name, groups, ..User::default() }))
    }

    fn in_words(&self) -> String {
        let groups = Vec::from_iter(self.groups.iter().map(String::as_str)).join(" and ");
        match (&self.name, self.groups.len()) {
            (None, 0) if self.is_member => "everyone who is logged in".to_owned(),
            (None, 0) => "everyone".to_owned(),
            (None, 1) => format!("the group {groups}"),
            (None, _) => format!("those who are in the groups {groups}"),
            (Some(name), 0) => format!("the user {name}"),
            (Some(name), _) => format!("the user {name}, if in {groups}"),
        }
    }
}

/// Compares standings. The files of a folder mostly have the same terms, so it remembers its
/// answers.
pub(super) struct Judge<'a> {
    now: Timestamp,
    answers: HashMap<Vec<Terms<'a>>, Option<String>>,
}

impl<'a> Judge<'a> {
    pub fn at(now: Timestamp) -> Self {
        Self { now, answers: HashMap::new() }
    }

    /// Says who gets more of the file `after` than of any of the files that were `allowed`, if
    /// anyone does, or will when it is published.
    ///
    /// Publishing a draft takes no admin, so a draft must not lose its zones or rules unnoticed.
    pub fn new_readers(
        &mut self,
        after: &Standing<'a>,
        allowed: &[Standing<'a>],
    ) -> Option<String> {
        if after.first_live(self.now).is_some() {
            return self.new_readers_as_it_is(after, allowed);
        }
        let allowed: Vec<_> = allowed.iter().map(Standing::when_live).collect();
        let readers = self.new_readers_as_it_is(&after.when_live(), &allowed)?;
        Some(format!("{readers} once it is published"))
    }

    /// Like [`Self::new_readers`], but nobody gets anything of a draft.
    pub fn new_readers_as_it_is(
        &mut self,
        after: &Standing<'a>,
        allowed: &[Standing<'a>],
    ) -> Option<String> {
        if allowed.iter().any(|before| before.is_as_open_as(after)) {
            return None;
        }

        let standings = || allowed.iter().chain([after]);
        let now = self.now;
        // A script can give any answer for each path.
        if standings().any(Standing::is_scripted) {
            return compare(after, allowed, now);
        }
        let key = standings().map(|standing| standing.terms.clone()).collect();
        self.answers.entry(key).or_insert_with(|| compare(after, allowed, now)).clone()
    }
}

/// Compares the files at the first moment at which the new one is live. A page that is public at
/// that moment hides nothing, even if it would have expired later.
fn compare(after: &Standing<'_>, allowed: &[Standing<'_>], now: Timestamp) -> Option<String> {
    let at = after.first_live(now)?;

    let mut gains: Vec<(Reader, Reach)> = Vec::new();
    for reader in readers_to_try(after, allowed) {
        let is_known = |least: Reach| {
            gains.iter().any(|(wider, reach)| *reach >= least && wider.includes(&reader))
        };
        if is_known(Reach::Whole) {
            continue;
        }
        let reach = after.reach(&reader, at);
        if !is_known(reach) && allowed.iter().all(|before| before.reach(&reader, at) < reach) {
            gains.push((reader, reach));
        }
    }

    let mut words = match (name(&gains, Reach::Whole), name(&gains, Reach::Title)) {
        (None, None) => return None,
        (Some(whole), None) => whole,
        (None, Some(title)) => format!("{title} (its title only)"),
        (Some(whole), Some(title)) => format!("{whole} (and its title to {title})"),
    };
    if at > now {
        let time = at.to_zoned_datetime(after.version.site.settings().timezone.clone());
        words += &format!(" from {}", time.strftime("%-d %B %Y, %H:%M"));
    }
    Some(words)
}

/// The readers who could gain anything, the most general first.
///
/// To gain, a reader needs a group for each new zone, and at most one rule that lets them in. They
/// may also need one rule that kept them out before.
fn readers_to_try(after: &Standing<'_>, allowed: &[Standing<'_>]) -> Vec<Reader> {
    let mut in_zones = vec![Reader::member()];
    for zone in &after.terms.restrictions.zones {
        let joined = |reader: &Reader| {
            Vec::from_iter(zone.iter().map(|group| reader.and(&Reader::in_group(group))))
        };
        in_zones = in_zones.iter().flat_map(joined).take(MAX_GROUP_SETS).collect();
    }
    in_zones.push(Reader::member());

    let mut let_in = vec![Reader::member()];
    let_in.extend(after.named_readers().into_iter().map(|(reader, _)| reader));
    let mut kept_out = vec![Reader::member()];
    for (reader, level) in allowed.iter().flat_map(Standing::named_readers) {
        if level < Level::Read {
            kept_out.push(reader);
        }
    }

    let mut readers = BTreeSet::from([Reader::default()]);
    for by_rule in &let_in {
        for by_old_rule in &kept_out {
            readers.extend(in_zones.iter().map(|reader| reader.and(by_rule).and(by_old_rule)));
        }
    }

    // Nothing is hidden from admins, who can open any file's source.
    let mut readers: Vec<_> =
        readers.into_iter().filter(|reader| !reader.groups.contains(ADMINS)).collect();
    readers.sort_by_key(|reader| reader.groups.len() + usize::from(reader.name.is_some()));
    readers
}

fn name(gains: &[(Reader, Reach)], wanted: Reach) -> Option<String> {
    let readers = gains.iter().filter(|(_, reach)| *reach == wanted);
    let mut names: Vec<_> = readers.map(|(reader, _)| reader.in_words()).collect();
    if names.len() > MAX_NAMED {
        names.truncate(MAX_NAMED);
        names.push("others".to_owned());
    }

    let last = names.pop()?;
    Some(if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) })
}
