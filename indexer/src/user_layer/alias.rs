//! Walker's alias table: draws from a fixed discrete distribution in constant time.

pub(super) struct AliasTable {
    /// For each column, the chance in 2³² that it yields itself, and what it yields otherwise.
    columns: Vec<[u32; 2]>,
}

impl AliasTable {
    /// The weights are not negative, and not all zero.
    pub(super) fn new(mut weights: Vec<f64>) -> Self {
        let mean = weights.iter().sum::<f64>() / weights.len() as f64;
        weights.iter_mut().for_each(|weight| *weight /= mean);
        let all = 0..weights.len() as u32;
        let mut columns: Vec<[u32; 2]> = all.clone().map(|column| [u32::MAX, column]).collect();
        let (mut short, mut tall): (Vec<u32>, Vec<u32>) =
            all.partition(|&column| weights[column as usize] < 1.0);
        while let (Some(filled), Some(&donor)) = (short.pop(), tall.last()) {
            let height = weights[filled as usize];
            columns[filled as usize] = [(height * 2f64.powi(32)) as u32, donor];
            weights[donor as usize] -= 1.0 - height;
            if weights[donor as usize] < 1.0 {
                short.extend(tall.pop());
            }
        }
        Self { columns }
    }

    /// Turns 64 random bits into a position among the weights.
    #[inline]
    pub(super) fn draw(&self, bits: u64) -> u32 {
        let column = (((bits >> 32) * self.columns.len() as u64) >> 32) as u32;
        let [chance, alias] = self.columns[column as usize];
        std::hint::select_unpredictable((bits as u32) < chance, column, alias)
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64Mcg;

    use super::*;

    #[test]
    fn draws_follow_the_weights() {
        let weights = [5.0, 0.0, 1.0, 3.0, 1.0];
        let (table, mut rng) = (AliasTable::new(weights.to_vec()), Pcg64Mcg::seed_from_u64(1));
        let mut drawn = [0.0; 5];
        (0..100_000).for_each(|_| drawn[table.draw(rng.next_u64()) as usize] += 1e-4);
        assert_eq!(drawn[1], 0.0);
        assert!(
            drawn
                .iter()
                .zip(weights)
                .all(|(drawn, weight): (&f64, f64)| (drawn - weight).abs() < 0.06),
            "{drawn:?}"
        );
    }
}
