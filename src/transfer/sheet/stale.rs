//! Finds the cells of a sheet that are older than the site.
//!
//! A sheet may be imported days after its export. A cell that nobody has touched must not undo an
//! edit that was made on the site meanwhile.

use std::collections::BTreeMap;

use super::columns::Column;
use super::compare::Difference;
use super::export::PageRow;
use super::read::{Row, Table};
use super::tree::page_of;
use crate::editing::{EditError, PendingEdits, Result};
use crate::live::Snapshot;
use crate::site::Node;
use crate::store::CommitId;
use crate::transfer::import::ImportRun;

/// How many exports a sheet's rows may come from. Each needs a load of the site as it was.
const MAX_EXPORTS: usize = 20;

/// How the site has changed for one row since its export.
#[derive(Default)]
struct Staleness {
    columns: Vec<Column>,
    is_of_deleted_page: bool,
}

impl ImportRun<'_> {
    /// Compares each row with the commit that it was exported from, and marks its stale cells.
    pub(in crate::transfer) fn mark_stale_cells(&self, table: &mut Table) -> Result<()> {
        let mut rows_by_origin = BTreeMap::<_, Vec<_>>::new();
        for (index, row) in table.rows.iter().enumerate() {
            rows_by_origin.entry(table.text(row, &Column::Origin)).or_default().push(index);
        }

        let current = self.start.revision;
        let mut loaded = 0;
        for (origin, indexes) in rows_by_origin {
            let Some(commit) = CommitId::parse(origin.trim()) else { continue };
            // A commit that is not in this site's history means an export of another site.
            if !self.repo.has_in_history(current.commit, commit)? {
                continue;
            }
            let tree = self.repo.tree_of(commit)?;
            if tree == current.tree {
                continue;
            }

            loaded += 1;
            if loaded > MAX_EXPORTS {
                return Err(EditError::TooLarge(format!(
                    "a sheet can have the rows of {MAX_EXPORTS} exports at most"
                )));
            }
            let exported = self.start.with_tree(self.repo, tree)?;
            for index in indexes {
                let staleness = self.staleness(table, &table.rows[index], &exported)?;
                let row = &mut table.rows[index];
                row.stale = staleness.columns;
                row.is_of_deleted_page = staleness.is_of_deleted_page;
            }
        }
        Ok(())
    }

    fn staleness(&self, table: &Table, row: &Row, exported: &Snapshot) -> Result<Staleness> {
        let Some(old_node) = page_of(&exported.site, table, row) else {
            return Ok(Staleness::default());
        };
        let Some(old) = self.comparable_row(old_node, exported)? else {
            return Ok(Staleness::default());
        };
        if self.authorizer.may_read_source_in(&exported.site, &old.page.path).is_err() {
            return Ok(Staleness::default());
        }

        let zone = &self.start.site.settings().timezone;
        let differs = |page: &PageRow<'_>, column: &Column| {
            table.compare(row, column, &page.cell(column), zone) == Difference::Edited
        };
        let mut columns: Vec<_> = table.columns.keys().cloned().collect();
        columns.retain(|column| !matches!(column, Column::Id | Column::Urls | Column::Origin));

        let Some(node) = page_of(&self.start.site, table, row) else {
            let is_untouched = !columns.iter().any(|column| differs(&old, column));
            return Ok(Staleness { columns: Vec::new(), is_of_deleted_page: is_untouched });
        };
        let Some(current) = self.comparable_row(node, self.start)? else {
            return Ok(Staleness::default());
        };
        if self.authorizer.may_read_source(&current.page.path).is_err() {
            return Ok(Staleness::default());
        }

        columns.retain(|column| differs(&current, column) && !differs(&old, column));
        columns.sort_by_key(|column| table.columns[column]);
        Ok(Staleness { columns, is_of_deleted_page: false })
    }

    /// The row that a page has in `snapshot`. `None` if the page's content is at fault, since no
    /// export has a row for such a page.
    fn comparable_row<'s>(
        &self,
        node: Node<'s>,
        snapshot: &Snapshot,
    ) -> Result<Option<PageRow<'s>>> {
        match PageRow::of(node, &PendingEdits::new(self.repo, snapshot, self.authorizer)) {
            Ok(row) => Ok(Some(row)),
            Err(error @ EditError::Store(_)) => Err(error),
            Err(_) => Ok(None),
        }
    }
}
