//! Turns rows into changes. A row that fails takes those below it along, and the rest go in.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use super::columns::{self, Column, folded};
use super::export::PageRow;
use super::placing::{Placed, Placing};
use super::read::Table;
use super::tree::{Entry, in_order};
use crate::editing::{Draft, Edit, EditError, PageEdit, Result};
use crate::site::{Attributes, Fields, FileChanges, SitePath, keys, text};
use crate::transfer::import::ImportRun;
use crate::transfer::{Line, Outcome, Report};

/// Each round leaves out the rows that the last one found at fault.
const MAX_ROUNDS: usize = 8;

/// What becomes of one row.
struct Step {
    index: usize,
    /// Its file before, or the one to make.
    path: SitePath,
    edit: Edit,
    placed: Placed,
    /// The headers of the cells that changed.
    changed: Vec<String>,
}

impl<'s> ImportRun<'s> {
    pub(in crate::transfer) fn rows(&self, table: &'s Table) -> Result<(FileChanges, Report)> {
        let mut entries = self.entries(table);
        let (order, keys) = (in_order(&mut entries), self.keys(table));
        for _ in 0..MAX_ROUNDS {
            let (steps, skipped) = self.plan(table, &mut entries, &order, &keys);
            let mut faults = Vec::new();
            let changes = self.carry_out(&steps, &mut faults)?;
            let after = self.with_changes(&changes)?;
            let by_path: HashMap<_, _> =
                steps.iter().map(|step| (&step.placed.path, step.index)).collect();
            let errors = after.errors_since(self.start).into_iter();
            faults.extend(
                errors.filter_map(|error| {
                    Some((*by_path.get(&error.path.subject())?, error.message))
                }),
            );
            for (path, entry) in &changes {
                let one = FileChanges::from([(path.clone(), *entry)]);
                let row = by_path.get(&path.subject()).filter(|row| {
                    entries[**row].old.as_ref().is_none_or(|old| old.page.path == path.subject())
                });
                faults.extend(row.and_then(|row| {
                    Some((
                        *row,
                        self.authorizer
                            .may_propose(&one, &self.start.site, &after.site)
                            .err()?
                            .to_string(),
                    ))
                }));
            }
            for step in steps.iter().filter(|step| step.placed.moves && !changes.is_empty()) {
                let from = self.start.site.restrictions_at(&step.path);
                let to = after.site.restrictions_at(&step.placed.path);
                let denied = self.authorizer.may_leave_zones(&step.path, &from, &to).err();
                faults.extend(denied.map(|denied| (step.index, denied.to_string())));
            }
            if faults.is_empty() {
                let mut report = Report {
                    source: "a sheet",
                    notes: Vec::from_iter(table.note.clone()),
                    ..Report::default()
                };
                report.notes.extend(table.rows.iter().any(|row| !row.stale.is_empty()).then(|| {
                    "To have the sheet win over what is newer, delete its column “Exported from”.".into()
                }));
                report
                    .problems
                    .extend(after.problems().filter(|it| changes.contains_key(&it.path)).cloned());
                let steps: HashMap<_, _> = steps.iter().map(|step| (step.index, step)).collect();
                let line = |(index, entry)| {
                    line(table, entry, steps.get(&index).copied(), skipped.get(&index), &after.site)
                };
                report.lines.extend(entries.iter().enumerate().map(line));
                return Ok((changes, report));
            }
            faults
                .into_iter()
                .for_each(|(index, fault)| _ = entries[index].fault.get_or_insert(fault));
        }
        Err(EditError::Invalid(
            "these rows keep getting in each other's way: import fewer at a time".into(),
        ))
    }

    /// The attribute columns, each with the key for a page that does not have it yet.
    fn keys(&self, table: &'s Table) -> BTreeMap<String, &'s Column> {
        let own =
            self.start.site.pages().into_iter().flat_map(|page| page.attributes.custom.keys());
        let mut own: Vec<_> = own.collect::<std::collections::HashSet<_>>().into_iter().collect();
        own.sort();
        let key = |column: &'s Column| {
            let Column::Attribute(header) = column else { return None };
            let in_use =
                || own.iter().find(|key| folded(key) == folded(header)).map(|key| (*key).clone());
            let plain = || header.to_lowercase().split_whitespace().collect::<Vec<_>>().join("_");
            Some((
                keys::known(header).map(Into::into).or_else(in_use).unwrap_or_else(plain),
                column,
            ))
        };
        table.columns.keys().filter_map(key).collect()
    }

    /// With the rows that are skipped, each with the number of the row that failed.
    fn plan(
        &self,
        table: &Table,
        entries: &mut [Entry<'_>],
        order: &[usize],
        keys: &BTreeMap<String, &Column>,
    ) -> (Vec<Step>, HashMap<usize, usize>) {
        let (mut placing, mut steps, mut skipped) =
            (Placing::new(&self.start.site, &self.asked.into), Vec::new(), HashMap::new());
        self.progress.begin("Reading rows", order.len());
        for &index in order {
            self.progress.step();
            let blame = |row: &usize| {
                entries[*row]
                    .fault
                    .as_ref()
                    .map(|_| entries[*row].row.number)
                    .or(skipped.get(row).copied())
            };
            match (&entries[index].fault, entries[index].above.iter().find_map(blame)) {
                (Some(_), _) => {}
                _ if entries[index].row.is_of_deleted_page => {}
                (None, Some(number)) => _ = skipped.insert(index, number),
                (None, None) => {
                    match self.step(table, index, &entries[index], keys, &mut placing) {
                        Ok(step) => steps.push(step),
                        Err(error) => entries[index].fault = Some(error.to_string()),
                    }
                }
            }
        }
        (steps, skipped)
    }

    fn step(
        &self,
        table: &Table,
        index: usize,
        entry: &Entry<'_>,
        keys: &BTreeMap<String, &Column>,
        placing: &mut Placing<'_>,
    ) -> Result<Step> {
        let (old, zone) = (entry.old.as_ref(), &self.start.site.settings().timezone);
        let (mut attributes, mut changed) = (Fields::new(), Vec::new());
        for (key, column) in keys {
            let (was, had) = (
                old.map(|old| old.cell(column)).unwrap_or_default(),
                old.and_then(|old| old.attribute(key)),
            );
            if let Some(cell) = table.changed(entry.row, column, &was, zone) {
                let value = columns::value_for(
                    key,
                    had.as_ref().map(|(_, value)| value),
                    cell,
                    table.is_typed,
                );
                attributes.insert(
                    had.map_or(key.clone(), |(own, _)| own),
                    value.map_err(EditError::Invalid)?,
                );
                changed.push(key.clone());
            }
        }
        let mut new_text = |column: Column| {
            let was = old.map(|old| old.cell(&column)).unwrap_or_default();
            let cell = table.changed(entry.row, &column, &was, zone)?;
            changed.push(column.header());
            Some(cell.as_str().map_or_else(
                || columns::text(cell),
                |text| text.trim_start_matches(['\r', '\n']).trim_end().into(),
            ))
        };
        attributes.extend(new_text(Column::Name).map(|name| {
            (
                "title".into(),
                Some(text::one_line(&name, usize::MAX)).filter(|it| !it.is_empty()).into(),
            )
        }));
        let content = new_text(Column::Content);
        if let Some(fault) = Attributes::default().overlay(&attributes, zone).pop() {
            return Err(EditError::Invalid(fault.message));
        }
        let is_html =
            content.as_ref().is_some_and(|text| text.starts_with('<') && text.ends_with('>'));
        let mut placed = placing.place(index, entry, if is_html { ".html" } else { ".md" })?;
        attributes.append(&mut placed.attributes);
        changed.extend(
            [(entry.slug.is_some(), "Slug"), (entry.parents.is_some(), "Parents")]
                .into_iter()
                .filter(|(is, _)| *is)
                .map(|(_, name)| name.to_owned()),
        );
        let path = old.map_or(&placed.path, |old| &old.page.path).clone();
        if old.is_none() {
            let id = Some(table.text(entry.row, &Column::Id)).filter(|id| !id.is_empty());
            let usual = [
                ("id", id),
                ("layout", self.asked.layout.clone()),
                ("owner", self.authorizer.actor.account().map(Into::into)),
            ];
            usual
                .into_iter()
                .for_each(|(key, value)| _ = attributes.entry(key).or_insert(value.into()));
            if table.columns.contains_key(&Column::Content)
                && table.cell(entry.row, &Column::Content).is_none()
            {
                placed.note = Some("its text was left out of the sheet, so it has none".into());
            }
        }
        if !changed.is_empty() {
            self.authorizer.may_touch(&path, placed.moves)?;
            self.authorizer.may_touch(&placed.path, false)?;
        }
        let (body, move_to) =
            (content.map(|text| as_body(old, &text)), placed.moves.then(|| placed.path.clone()));
        let edit = Edit::Page(PageEdit {
            attributes,
            body,
            move_to,
            is_new: old.is_none(),
            ..PageEdit::default()
        });
        Ok(Step { index, path, edit, placed, changed })
    }

    fn carry_out(&self, steps: &[Step], faults: &mut Vec<(usize, String)>) -> Result<FileChanges> {
        let mut steps: Vec<_> = steps.iter().filter(|step| !step.changed.is_empty()).collect();
        // A page is edited before it moves, and moves before the one above it. New pages come last.
        steps.sort_by_cached_key(|step| {
            let node = self
                .start
                .site
                .served(&step.path)
                .filter(|_| !matches!(&step.edit, Edit::Page(page) if page.is_new));
            (node.is_none(), step.placed.moves, Reverse(node.map(|node| node.ancestors().len())))
        });
        let mut draft = Draft::new(self.repo, self.start, self.authorizer);
        self.progress.begin("Writing pages", steps.len());
        for step in steps {
            self.progress.step();
            match draft.apply(&step.path, &step.edit) {
                Err(error @ EditError::Store(_)) => return Err(error),
                outcome => {
                    faults.extend(outcome.err().map(|error| (step.index, error.to_string())))
                }
            }
        }
        if faults.is_empty() { draft.finish() } else { Ok(FileChanges::new()) }
    }
}

/// With the blank lines around it that the page had, which a cell does not show.
fn as_body(old: Option<&PageRow<'_>>, text: &str) -> String {
    let old = old.map(|old| &*old.body).filter(|body| !body.trim().is_empty()).unwrap_or("\n.\n");
    let (start, end) =
        (old.len() - old.trim_start_matches(['\r', '\n']).len(), old.trim_end().len());
    format!("{}{text}{}", &old[..start], &old[end..])
}

fn line(
    table: &Table,
    entry: &Entry<'_>,
    step: Option<&Step>,
    blamed: Option<&usize>,
    after: &crate::site::Site,
) -> Line {
    let (outcome, note) = match (step, &entry.old) {
        _ if entry.row.is_of_deleted_page => {
            (Outcome::LeftOut, Some("its page has been deleted since the export".into()))
        }
        (None, _) if entry.fault.is_some() => (Outcome::Failed, entry.fault.clone()),
        (None, _) => (
            Outcome::Skipped,
            blamed.map(|number| format!("it is below row {number}, which failed")),
        ),
        (Some(step), None) => (Outcome::Added, step.placed.note.clone()),
        (Some(step), _) if step.changed.is_empty() => (Outcome::Unchanged, None),
        (Some(step), _) => (
            Outcome::Updated,
            Some(
                [step.changed.join(", ")]
                    .into_iter()
                    .chain(step.placed.note.clone())
                    .collect::<Vec<_>>()
                    .join(": "),
            ),
        ),
    };
    let stale = entry.row.stale.iter().map(Column::header).collect::<Vec<_>>().join(", ");
    let kept = (!stale.is_empty()).then(|| format!("the site's newer {stale} is kept"));
    let note = note.into_iter().chain(kept).reduce(|note, kept| format!("{note}; {kept}"));
    let names =
        [Column::Name, Column::Id, Column::Slug].map(|column| table.text(entry.row, &column));
    let name =
        text::one_line(names.iter().find(|name| !name.is_empty()).map_or("", String::as_str), 60);
    let node = step.and_then(|step| {
        after
            .served(&step.placed.path)
            .or_else(|| after.node_with_id(&entry.old.as_ref()?.node.id()))
    });
    Line {
        row: Some(entry.row.number),
        url: node.map(|node| node.url()),
        ..Line::new(&name, outcome, note)
    }
}
