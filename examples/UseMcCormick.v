(** A development of one's own that uses an inequality which certify has proved:

      certify prove mccormick.ineq --emit-coq && make -C certificates
      coqc -Q certificates/checker Certify -Q certificates/proofs Certificates UseMcCormick.v *)

From Coq Require Import Reals Lra.
From Certificates Require Import mccormick.
Open Scope R_scope.

Lemma on_the_unit_square a b : 0 <= a <= 1 -> 0 <= b <= 1 ->
  -1.92 <= sin (a + b) + (a - b) * (a - b) - 1.5 * a + 2.5 * b + 1.
Proof. intros Ha Hb. apply mccormick_inequality; lra. Qed.

Corollary on_the_diagonal t : -1.5 <= t <= 3 -> -3 < sin (t + t) + t.
Proof. intros Ht. pose proof (mccormick_inequality t t) as bound. cbv zeta in bound. lra. Qed.
