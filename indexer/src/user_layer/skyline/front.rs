//! A skyline under construction: the users seen so far whom none of the others beats.

/// How close another user is, by cluster, by hour and by category.
pub(super) type Closeness = [f64; 3];

#[derive(Default)]
pub(super) struct Front(Vec<(Closeness, u32)>);

impl Front {
    /// The result does not depend on the order of the offers, and a repeated offer changes nothing.
    #[inline]
    pub(super) fn offer(&mut self, closeness: Closeness, user: u32) {
        let covers =
            |a: &Closeness, b: &Closeness| (a[0] >= b[0]) & (a[1] >= b[1]) & (a[2] >= b[2]);
        match self.0.iter().position(|(member, _)| covers(member, &closeness)) {
            Some(at) => {
                let (member, id) = &mut self.0[at];
                if *member == closeness {
                    *id = user.min(*id);
                }
                // A member who beats one user is likely to beat the next, so it is tried sooner.
                self.0.swap(at, at / 2);
            }
            None if closeness == [0.0; 3] => {}
            None => {
                self.0.retain(|(member, _)| !covers(&closeness, member));
                self.0.push((closeness, user));
            }
        }
    }

    /// The members, ascending.
    pub(super) fn users(&self) -> Vec<u32> {
        let mut users: Vec<u32> = self.0.iter().map(|&(_, user)| user).collect();
        users.sort_unstable();
        users
    }
}
