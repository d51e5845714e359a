//! Each selector's update, against figures worked out by hand.

use differo::selectors::{Bandit, Credit, Rule, Selection};

fn bandit(rule: Rule, credit: Credit) -> Bandit {
    let mut selection = Selection::default();
    (selection.selector, selection.credit, selection.p_min) = (rule, credit, 0.1);
    Bandit::new(2, selection, 0).unwrap()
}

/// The first option's probability, once it has earned 4 and 0, and the second 3 and 3.
fn after_one_generation(rule: Rule, credit: Credit) -> f64 {
    let mut bandit = bandit(rule, credit);
    bandit.tell(&[0, 0, 1, 1], &[4.0, 0.0, 3.0, 3.0]).unwrap();
    bandit.probabilities()[0]
}

#[test]
fn each_rule_and_credit_gives_its_own_share() {
    for (rule, credit, expected) in [
        (Rule::Uniform, Credit::Mean, 0.5),
        (Rule::Matching, Credit::Mean, 0.1 + 0.8 * 2.0 / 5.0),
        (Rule::Matching, Credit::NormalizedMax, 0.1 + 0.8 * 4.0 / 7.0),
        (Rule::Pursuit, Credit::NormalizedMean, 0.5 + 0.8 * (0.1 - 0.5)),
        (Rule::Pursuit, Credit::Max, 0.5 + 0.8 * (0.9 - 0.5)),
        (Rule::Sade, Credit::Mean, 0.51 / (0.51 + 1.01)),
    ] {
        let found = after_one_generation(rule, credit);
        assert!((found - expected).abs() < 1e-12, "{rule:?} {credit:?}: {found}");
    }
}

#[test]
fn every_learning_rule_follows_a_change() {
    use Rule::{Epsde, Matching, Perturbed, Pursuit, Sade, Ucb};
    for rule in [Pursuit, Matching, Sade, Epsde, Ucb, Perturbed] {
        let mut bandit = bandit(rule, Credit::Mean);
        for winner in [0, 1] {
            let mut wins = 0.0;
            for _ in 0..300 {
                let choices = bandit.ask(10).unwrap();
                let rewards: Vec<_> = choices.iter().map(|&arm| f64::from(arm == winner)).collect();
                bandit.tell(&choices, &rewards).unwrap();
                wins += rewards.iter().sum::<f64>();
            }
            assert!(wins > 2000.0, "{rule:?} chose option {winner} {wins} times in 3,000");
        }
    }
}

#[test]
fn a_refused_generation_changes_nothing() {
    let mut bandit = bandit(Rule::Pursuit, Credit::Mean);
    assert!(bandit.tell(&[0, 2], &[1.0, 1.0]).is_err() && bandit.tell(&[0], &[]).is_err());
    assert_eq!(bandit.probabilities(), [0.5, 0.5]);
}
