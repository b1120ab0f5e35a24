//! The arithmetic of a list that is shown over several numbered pages.

/// The query parameter that holds the page number.
pub const PAGE_PARAMETER: &str = "page";
/// How many page numbers a pager shows on each side of the current one.
const NEIGHBOURS: usize = 2;

/// Which page of a list is being shown. Pages are numbered from 1.
#[derive(Clone, Copy)]
pub struct Paging {
    pub current: usize,
    pub last: usize,
}

impl Paging {
    /// Divides `total` items into pages of `per_page`, which is not 0. `requested` gives the page
    /// number in the URL. It is called only if there are several pages, so that a short list does
    /// not make its page depend on the query.
    pub fn new(total: usize, per_page: usize, requested: impl FnOnce() -> Option<usize>) -> Self {
        let last = total.div_ceil(per_page).max(1);
        let requested = if last > 1 { requested() } else { None };
        Self { current: requested.unwrap_or(1).clamp(1, last), last }
    }

    pub fn has_several_pages(self) -> bool {
        self.last > 1
    }

    /// The numbers that a pager shows: the first, the last, and those near the current one. `None`
    /// stands for a gap. A gap of one page is shown as its number, which takes no more room.
    pub(super) fn numbers(self) -> Vec<Option<usize>> {
        let first_near = self.current.saturating_sub(NEIGHBOURS).max(1);
        let last_near = self.current.saturating_add(NEIGHBOURS).min(self.last);

        let mut numbers = vec![Some(1)];
        let mut previous = 1;
        for number in (first_near..=last_near).chain([self.last]) {
            match number.saturating_sub(previous) {
                0 => continue,
                1 => {}
                2 => numbers.push(Some(number - 1)),
                _ => numbers.push(None),
            }
            numbers.push(Some(number));
            previous = number;
        }
        numbers
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pager(current: usize, last: usize) -> String {
        let numbers = Paging { current, last }.numbers().into_iter();
        let labels = numbers.map(|number| number.map_or("…".into(), |number| number.to_string()));
        labels.collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn a_gap_stands_for_two_pages_or_more() {
        assert_eq!(pager(1, 1), "1");
        assert_eq!(pager(5, 9), "1 2 3 4 5 6 7 8 9");
        assert_eq!(pager(6, 11), "1 … 4 5 6 7 8 … 11");
    }

    #[test]
    fn a_page_number_out_of_range_gives_the_nearest_page() {
        assert_eq!(Paging::new(25, 10, || Some(0)).current, 1);
        assert_eq!(Paging::new(25, 10, || Some(99)).current, 3);
    }

    #[test]
    fn a_list_of_one_page_does_not_read_the_query() {
        assert_eq!(Paging::new(10, 10, || panic!("the query was read")).current, 1);
    }
}
