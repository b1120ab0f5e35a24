//! A sheet can be days older than the site. A cell that nobody has touched must not undo what was
//! edited meanwhile.

use std::collections::BTreeMap;

use super::columns::Column;
use super::export::PageRow;
use super::read::{Row, Table};
use super::tree::page_of;
use crate::editing::{Draft, EditError, Result};
use crate::live::Snapshot;
use crate::store::CommitId;
use crate::transfer::import::ImportRun;

/// Each costs a load of the site as it was then.
const MAX_EXPORTS: usize = 20;

impl ImportRun<'_> {
    pub(in crate::transfer) fn without_stale_cells(&self, mut table: Table) -> Result<Table> {
        let (now, mut exports) = (self.start.revision, BTreeMap::<_, Vec<_>>::new());
        for (index, row) in table.rows.iter().enumerate() {
            exports.entry(table.text(row, &Column::Origin)).or_default().push(index);
        }
        let mut loaded = 0;
        for (origin, rows) in exports {
            // One that is not in this site's history is another site's.
            let Some(commit) = CommitId::parse(origin.trim()) else { continue };
            if !self.repo.has_in_history(now.commit, commit)? {
                continue;
            }
            let tree = self.repo.tree_of(commit)?;
            if tree == now.tree {
                continue;
            }
            loaded += 1;
            if loaded > MAX_EXPORTS {
                return Err(EditError::TooLarge(format!(
                    "a sheet can have the rows of {MAX_EXPORTS} exports at most"
                )));
            }
            let then = self.start.with_tree(self.repo, tree)?;
            for index in rows {
                if let Some((stale, is_deleted)) = self.compare(&table, &table.rows[index], &then) {
                    let row = &mut table.rows[index];
                    (row.stale, row.is_of_deleted_page) = (stale, is_deleted);
                }
            }
        }
        Ok(table)
    }

    /// The stale columns of a row, and whether it is the untouched row of a deleted page.
    fn compare(&self, table: &Table, row: &Row, then: &Snapshot) -> Option<(Vec<Column>, bool)> {
        let (draft, zone) =
            (Draft::new(self.repo, then, self.authorizer), &self.start.site.settings().timezone);
        let was = PageRow::of(page_of(&then.site, table, row)?, &draft).ok()?;
        self.authorizer.may_read_source_in(&then.site, &was.page.path).ok()?;
        let differs = |page: &PageRow<'_>, column: &Column| {
            table.changed(row, column, &page.cell(column), zone).is_some()
        };
        let mut columns: Vec<_> = table.columns.keys().cloned().collect();
        columns.retain(|column| !matches!(column, Column::Id | Column::Urls | Column::Origin));
        let Some(node) = page_of(&self.start.site, table, row) else {
            return Some((Vec::new(), !columns.iter().any(|column| differs(&was, column))));
        };
        self.authorizer.may_read_source(&node.page()?.path).ok()?;
        let is = PageRow::of(node, &Draft::new(self.repo, self.start, self.authorizer)).ok()?;
        columns.retain(|column| differs(&is, column) && !differs(&was, column));
        columns.sort_by_key(|column| table.columns[column]);
        Some((columns, false))
    }
}
