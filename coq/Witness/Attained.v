(** * The check of a witness for short programs whose values are all rational. *)

From Certify Require Import Graph Functions Emulation Fractions Findings.
From Certify Require Export WitnessRun.

Definition fractions := fractions_with (fun f => rational_value (rules_of f)).

Theorem fractions_sound : sound fractions is_value.
Proof. apply fractions_with_sound. intros f. exact (@rational_value_correct _ _ (facts_of f)). Qed.

Definition check_attained := check_in fractions.

Theorem check_attained_correct p g lower x :
  check_attained p g lower x = true -> attained p g lower x.
Proof. apply (check_in_correct _ fractions_sound). Qed.

Definition check_finding := find_in fractions.

Theorem check_finding_correct p f x : check_finding p f x = true -> found p f x.
Proof. apply (find_in_correct _ fractions_sound). Qed.
