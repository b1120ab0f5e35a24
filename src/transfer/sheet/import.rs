//! Turns the rows of a sheet into changes.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde_json::Value;

use super::cell::{EditedCell, Unclear};
use super::columns::{self, Column, folded};
use super::compare::Difference;
use super::export::PageRow;
use super::order::parents_first;
use super::placing::{Placed, Placer};
use super::read::Table;
use super::tree::Entry;
use crate::editing::{Edit, EditError, PageEdit, PendingEdits, Result};
use crate::live::Snapshot;
use crate::site::{Attributes, Fields, FileChanges, Site, SitePath, keys, text};
use crate::transfer::import::ImportRun;
use crate::transfer::{Line, Outcome, Report};

/// How often the rows are tried. Each round leaves out the rows that failed in the one before.
const MAX_ROUNDS: usize = 8;

/// The attribute columns, by the key to use for a page that does not have the attribute yet.
type AttributeColumns<'t> = BTreeMap<String, &'t Column>;

/// What to do for one row.
struct Step {
    /// The row's index in the table.
    index: usize,
    /// The page's file before the import, or the file to create.
    path: SitePath,
    edit: Edit,
    placed: Placed,
    /// The headers of the cells that changed.
    changed: Vec<String>,
    doubts: Doubts,
}

/// What the report should say about the cells of a row that goes in.
#[derive(Default)]
struct Doubts {
    /// The headers of the cells that were set aside as a spreadsheet's doing.
    rewritten: Vec<String>,
    /// A message for each cell that is stored as text, and may have been meant otherwise.
    stored_as_text: Vec<String>,
}

/// What to do in one round.
#[derive(Default)]
struct Plan {
    steps: Vec<Step>,
    /// For the index of each row that is skipped, the number of the failed row above it.
    skipped: HashMap<usize, usize>,
}

/// Why the row at `index` cannot be imported.
struct Fault {
    index: usize,
    reason: String,
}

/// What a row's changed cells set.
#[derive(Default)]
struct CellChanges {
    attributes: Fields,
    content: Option<String>,
    headers: Vec<String>,
    doubts: Doubts,
}

impl<'s> ImportRun<'s> {
    /// Works out the changes that import a sheet. A row that fails is left out with the rows below
    /// it, and the rest go in.
    ///
    /// Some faults show only once the edits are applied. Leaving out those rows can change where
    /// others go, so all are then planned again.
    pub(in crate::transfer) fn import_rows(
        &self,
        table: &'s Table,
    ) -> Result<(FileChanges, Report)> {
        let mut entries = self.entries(table);
        let order = parents_first(&mut entries);
        let attribute_columns = self.attribute_columns(table);

        for _ in 0..MAX_ROUNDS {
            let plan = self.plan(table, &mut entries, &order, &attribute_columns);
            let mut faults = Vec::new();
            let changes = self.apply_steps(&plan.steps, &mut faults)?;
            let after = self.with_changes(&changes)?;
            faults.extend(self.faults_in_result(&entries, &plan.steps, &changes, &after));

            if faults.is_empty() {
                let report = report_for(table, &entries, &plan, &changes, &after);
                return Ok((changes, report));
            }
            for fault in faults {
                entries[fault.index].fault.get_or_insert(fault.reason);
            }
        }
        Err(EditError::Invalid(
            "these rows keep getting in each other's way: import fewer at a time".into(),
        ))
    }

    /// A column's key is the built-in one, or else the spelling that the site already uses, or else
    /// its header in snake case.
    fn attribute_columns(&self, table: &'s Table) -> AttributeColumns<'s> {
        let pages = self.start.site.pages().into_iter();
        let site_keys: BTreeSet<_> = pages.flat_map(|page| page.attributes.custom.keys()).collect();

        let mut by_key = AttributeColumns::new();
        for column in table.columns.keys() {
            let Column::Attribute(header) = column else { continue };
            let key: String = if let Some(key) = keys::known(header) {
                key.into()
            } else if let Some(key) = site_keys.iter().find(|key| folded(key) == folded(header)) {
                (*key).clone()
            } else {
                header.to_lowercase().split_whitespace().collect::<Vec<_>>().join("_")
            };
            by_key.insert(key, column);
        }
        by_key
    }

    /// Makes a step for each row that can be imported, and gives a fault to each that cannot.
    fn plan(
        &self,
        table: &Table,
        entries: &mut [Entry<'_>],
        order: &[usize],
        attribute_columns: &AttributeColumns<'_>,
    ) -> Plan {
        let mut placer = Placer::new(&self.start.site, &self.options.into);
        let mut plan = Plan::default();

        self.progress.begin("Reading rows", order.len());
        for &index in order {
            self.progress.step();
            let entry = &entries[index];
            if entry.fault.is_some() || entry.row.is_of_deleted_page {
                continue;
            }

            let failed_above = entry.above.iter().find_map(|above| match entries[*above].fault {
                Some(_) => Some(entries[*above].row.number),
                None => plan.skipped.get(above).copied(),
            });
            if let Some(number) = failed_above {
                plan.skipped.insert(index, number);
                continue;
            }

            match self.step(table, index, entry, attribute_columns, &mut placer) {
                Ok(step) => plan.steps.push(step),
                Err(error) => entries[index].fault = Some(error.to_string()),
            }
        }
        plan
    }

    fn step(
        &self,
        table: &Table,
        index: usize,
        entry: &Entry<'_>,
        attribute_columns: &AttributeColumns<'_>,
        placer: &mut Placer<'_>,
    ) -> Result<Step> {
        let old = entry.old.as_ref();
        let CellChanges { mut attributes, content, headers: mut changed, doubts } =
            self.cell_changes(table, entry, attribute_columns)?;

        let is_html =
            content.as_ref().is_some_and(|text| text.starts_with('<') && text.ends_with('>'));
        let mut placed = placer.place(index, entry, if is_html { ".html" } else { ".md" })?;
        attributes.append(&mut placed.attributes);
        if entry.slug.is_some() {
            changed.push(Column::Slug.header());
        }
        if entry.parents.is_some() {
            changed.push(Column::Parents.header());
        }

        if old.is_none() {
            let id = table.text(entry.row, &Column::Id);
            let defaults = [
                ("id", (!id.is_empty()).then_some(id)),
                ("layout", self.options.layout.clone()),
                ("owner", self.authorizer.actor.account().map(Into::into)),
            ];
            for (key, value) in defaults {
                attributes.entry(key).or_insert(value.into());
            }
            if table.columns.contains_key(&Column::Content)
                && table.cell(entry.row, &Column::Content).is_none()
            {
                placed.note = Some("its text was left out of the sheet, so it has none".into());
            }
        }

        let path = old.map_or(&placed.path, |old| &old.page.path).clone();
        if !changed.is_empty() {
            self.authorizer.may_touch(&path, placed.moves)?;
            self.authorizer.may_touch(&placed.path, false)?;
        }

        let edit = Edit::Page(PageEdit {
            attributes,
            body: content.map(|text| as_body(old, &text)),
            move_to: placed.moves.then(|| placed.path.clone()),
            is_new: old.is_none(),
            ..PageEdit::default()
        });
        Ok(Step { index, path, edit, placed, changed, doubts })
    }

    /// Compares a row's attributes, name and content with its page, and checks the new values.
    fn cell_changes(
        &self,
        table: &Table,
        entry: &Entry<'_>,
        attribute_columns: &AttributeColumns<'_>,
    ) -> Result<CellChanges> {
        let old = entry.old.as_ref();
        let zone = &self.start.site.settings().timezone;
        let mut rewritten = Vec::new();
        let mut changed_cell = |column: &Column| {
            let old_cell = old.map(|old| old.cell(column)).unwrap_or_default();
            let difference = table.compare(entry.row, column, &old_cell, zone);
            if difference == Difference::Rewritten {
                rewritten.push(column.header());
            }
            table.cell(entry.row, column).filter(|_| difference == Difference::Edited)
        };

        let mut changes = CellChanges::default();
        for (key, column) in attribute_columns {
            let Some(cell) = changed_cell(column) else { continue };
            let (stored_key, old_value) = old.and_then(|old| old.attribute(key)).unzip();
            let edited = EditedCell {
                key,
                old: &old_value.unwrap_or_default(),
                cell,
                is_typed: table.is_typed(),
                locale: table.locale_of(column),
            };
            let value = match edited.value() {
                Ok(value) => value,
                Err(Unclear::Fault(reason)) => return Err(EditError::Invalid(reason)),
                Err(Unclear::MayBeText(remark)) => {
                    changes.doubts.stored_as_text.push(remark);
                    columns::text(cell).into()
                }
            };
            changes.attributes.insert(stored_key.unwrap_or_else(|| key.clone()), value);
            changes.headers.push(key.clone());
        }

        if let Some(cell) = changed_cell(&Column::Name) {
            let title = text::one_line(&trimmed_text(cell), usize::MAX);
            let title = if title.is_empty() { Value::Null } else { title.into() };
            changes.attributes.insert("title".into(), title);
            changes.headers.push(Column::Name.header());
        }
        if let Some(cell) = changed_cell(&Column::Content) {
            changes.content = Some(trimmed_text(cell));
            changes.headers.push(Column::Content.header());
        }
        changes.doubts.rewritten = rewritten;

        if let Some(problem) = Attributes::default().overlay(&changes.attributes, zone).pop() {
            return Err(EditError::Invalid(problem.message));
        }
        Ok(changes)
    }

    /// Applies the steps in memory. If any fails, it is added to `faults` and nothing changes.
    fn apply_steps(&self, steps: &[Step], faults: &mut Vec<Fault>) -> Result<FileChanges> {
        let mut steps: Vec<_> = steps.iter().filter(|step| !step.changed.is_empty()).collect();
        // Edits come first, while paths still hold. Then come moves, deepest first, and new pages.
        steps.sort_by_cached_key(|step| {
            let is_new = matches!(&step.edit, Edit::Page(page) if page.is_new);
            let node = if is_new { None } else { self.start.site.served(&step.path) };
            (node.is_none(), step.placed.moves, Reverse(node.map(|node| node.ancestors().len())))
        });

        let mut pending = PendingEdits::new(self.repo, self.start, self.authorizer);
        self.progress.begin("Writing pages", steps.len());
        for step in steps {
            self.progress.step();
            match pending.apply(&step.path, &step.edit) {
                Ok(_) => {}
                Err(error @ EditError::Store(_)) => return Err(error),
                Err(error) => faults.push(Fault { index: step.index, reason: error.to_string() }),
            }
        }
        if faults.is_empty() { pending.finish() } else { Ok(FileChanges::new()) }
    }

    /// Finds the rows for which the save would refuse the whole import: those that give a page an
    /// error, and those that do what the actor may not.
    fn faults_in_result(
        &self,
        entries: &[Entry<'_>],
        steps: &[Step],
        changes: &FileChanges,
        after: &Snapshot,
    ) -> Vec<Fault> {
        let rows_by_path: HashMap<_, _> =
            steps.iter().map(|step| (&step.placed.path, step.index)).collect();
        let mut faults = Vec::new();

        for error in after.errors_since(self.start) {
            if let Some(&index) = rows_by_path.get(&error.path.owning_page()) {
                faults.push(Fault { index, reason: error.message });
            }
        }

        for (path, entry) in changes {
            let page = path.owning_page();
            let Some(&index) = rows_by_path.get(&page) else { continue };
            // Taken alone, the file of a page that has moved would look like a new page.
            if entries[index].old.as_ref().is_some_and(|old| old.page.path != page) {
                continue;
            }
            let change = FileChanges::from([(path.clone(), *entry)]);
            if let Err(denied) = self.authorizer.may_propose(&change, &self.start.site, &after.site)
            {
                faults.push(Fault { index, reason: denied.to_string() });
            }
        }
        faults
    }
}

/// A cell's text without the blank lines around it. The first line keeps its indentation.
fn trimmed_text(cell: &Value) -> String {
    match cell.as_str() {
        Some(text) => text.trim_start_matches(['\r', '\n']).trim_end().into(),
        None => columns::text(cell),
    }
}

/// Puts back the blank lines that the page had around its body, which a cell does not show. A page
/// that had no body gets one line break on each side.
fn as_body(old: Option<&PageRow<'_>>, text: &str) -> String {
    let Some(old) = old.map(|old| &*old.body).filter(|body| !body.trim().is_empty()) else {
        return format!("\n{text}\n");
    };
    let start = old.len() - old.trim_start_matches(['\r', '\n']).len();
    let end = old.trim_end().len();
    format!("{}{text}{}", &old[..start], &old[end..])
}

fn report_for(
    table: &Table,
    entries: &[Entry<'_>],
    plan: &Plan,
    changes: &FileChanges,
    after: &Snapshot,
) -> Report {
    let mut report = Report { source: "a sheet", ..Report::default() };
    report.notes.extend(table.note.clone());
    if table.rows.iter().any(|row| !row.stale.is_empty()) {
        let note = "To have the sheet win over what is newer, delete its column “Exported from”.";
        report.notes.push(note.into());
    }

    if plan.steps.iter().any(|step| !step.doubts.rewritten.is_empty()) {
        let note = "A cell that a spreadsheet seems to have rewritten changes nothing. To set such a \
                    value on purpose, enter it as text in an .xlsx file.";
        report.notes.push(note.into());
    }

    let problems = after.problems().filter(|problem| changes.contains_key(&problem.path));
    report.problems.extend(problems.cloned());

    let steps: HashMap<_, _> = plan.steps.iter().map(|step| (step.index, step)).collect();
    for (index, entry) in entries.iter().enumerate() {
        let step = steps.get(&index).copied();
        let failed_above = plan.skipped.get(&index).copied();
        report.lines.push(line_for(table, entry, step, failed_above, &after.site));
    }
    report
}

/// The report's line for a row. `failed_above` is the number of the row that it is skipped for.
fn line_for(
    table: &Table,
    entry: &Entry<'_>,
    step: Option<&Step>,
    failed_above: Option<usize>,
    after: &Site,
) -> Line {
    let (outcome, note) = match step {
        _ if entry.row.is_of_deleted_page => {
            (Outcome::LeftOut, Some("its page has been deleted since the export".into()))
        }
        None if entry.fault.is_some() => (Outcome::Failed, entry.fault.clone()),
        None => (
            Outcome::Skipped,
            failed_above.map(|number| format!("it is below row {number}, which failed")),
        ),
        Some(step) if entry.old.is_none() => (Outcome::Added, step.placed.note.clone()),
        Some(step) if step.changed.is_empty() => (Outcome::Unchanged, None),
        Some(step) => {
            let changed = step.changed.join(", ");
            match &step.placed.note {
                Some(note) => (Outcome::Updated, Some(format!("{changed}: {note}"))),
                None => (Outcome::Updated, Some(changed)),
            }
        }
    };

    let mut remarks = Vec::from_iter(note);
    let stale = entry.row.stale.iter().map(Column::header).collect::<Vec<_>>().join(", ");
    if !stale.is_empty() {
        remarks.push(format!("the site's newer {stale} is kept"));
    }
    if let Some(Doubts { rewritten, stored_as_text }) = step.map(|step| &step.doubts) {
        if !rewritten.is_empty() {
            remarks
                .push(format!("the spreadsheet seems to have rewritten {}", rewritten.join(", ")));
        }
        remarks
            .extend(stored_as_text.iter().map(|doubt| format!("{doubt} (it is stored as text)")));
    }
    let note = (!remarks.is_empty()).then(|| remarks.join("; "));

    let names =
        [Column::Name, Column::Id, Column::Slug].map(|column| table.text(entry.row, &column));
    let name = names.into_iter().find(|name| !name.is_empty()).unwrap_or_default();
    let node = step.and_then(|step| {
        after
            .served(&step.placed.path)
            .or_else(|| after.node_with_id(&entry.old.as_ref()?.node.id()))
    });
    Line {
        row: Some(entry.row.number),
        url: node.map(|node| node.url()),
        ..Line::new(&text::one_line(&name, 60), outcome, note)
    }
}
