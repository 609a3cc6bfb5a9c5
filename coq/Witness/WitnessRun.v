(** * An input that lies in the domain, and whose error is at least a stated bound. *)

From Coq Require Import Reals QArith Qreals List Bool Lra Lia.
From Flocq Require Import Core.
From Certify Require Import Table Graph RoundingFacts Emulation Fractions.
Open Scope R_scope.

(** What the program leaves open: how a library function rounds, and an uncertain factor. *)
Inductive choice := Rounded (m : mode) | Factor (e : literal).

Record witness := Witness { point : list literal; choices : list (positive * choice) }.

Definition chosen (x : witness) : positive -> choice :=
  get (Rounded NearestEven) (of_pairs (choices x)).

Definition delivered (r : rounding) (c : choice) (z : R) : R :=
  match r, c with
  | Round f m, _ | (Nearest f | Library f _), Rounded m =>
      round radix2 (fexp f) (integer_rounding m) z
  | Perturb _, Factor e => z * (1 + real_of e)
  | _, _ => z
  end.

Definition witness_run (s : steps) (x : witness) (v w : valuation) : Prop :=
  Forall (fun '(k, n) =>
    w k = delivered (rounded n) (chosen x k) (meaning (v k) w (operation n))) s.

Definition at_point (x : witness) (v : valuation) : Prop :=
  Forall (fun '(k, c) => v k = real_of c) (numbered 1 (point x)).

Definition admissible (r : rounding) (c : choice) (z : R) : Prop :=
  match r, c with
  | Stored f, _ => representable f z
  | Perturb size, Factor e => Rabs (real_of e) <= real_of size
  | _, _ => True
  end.

Definition error_reaches (m : measure) (lower exact computed : R) : Prop :=
  match m with
  | Absolute => lower <= Rabs (computed - exact)
  | Relative => exact <> 0 /\ lower * Rabs exact <= Rabs (computed - exact)
  | Ulps f => lower * ulp radix2 (fexp f) exact <= Rabs (computed - exact)
  end.

(** The witness is a legal input, and [P] holds of its exact and its computed values. *)
Definition at_witness (p : problem) (x : witness) (P : valuation -> valuation -> Prop) : Prop :=
  forall v w, exact_run (all_steps p) v -> at_point x v -> witness_run (body_steps p) x v w ->
  in_domain p v /\
  Forall (fun '(k, n) => admissible (rounded n) (chosen x k) (v k)) (body_steps p) /\
  P v w.

Definition attained (p : problem) (g : goal) (lower : literal) (x : witness) : Prop :=
  at_witness p x (fun v w =>
    error_reaches (measured g) (real_of lower) (v (reference_node g)) (w (computed_node g))).

Section Checker.
Context {number} (A : arithmetic number).

Definition at_most (a b : number) : bool :=
  match order A a b with Some (Lt | Eq) => true | _ => false end.

Definition unrounded (n : node) (z : number) : number :=
  match operation n with Input | Const _ => z | _ => shortened A z end.

Definition round_checked (f : format) (m : mode) (z : number) : number :=
  if (1 <? prec f)%Z then rounded_to A f m z else unknown A.

Definition deliver (n : node) (c : choice) (z : number) : number :=
  match rounded n, c with
  | Round f m, _ | (Nearest f | Library f _), Rounded m => round_checked f m z
  | Perturb _, Factor e => shortened A (product A z (constant A (1 + rational_of e)))
  | _, _ => unrounded n z
  end.

Definition is_admissible (r : rounding) (c : choice) (z : number) : bool :=
  match r, c with
  | Stored f, _ =>
      match order A (round_checked f TowardZero z) z with
      | Some Eq => (1 <? prec f)%Z
      | _ => false
      end
  | Perturb size, Factor e =>
      Qle_bool (rational_of e) (rational_of size) && Qle_bool (- rational_of size) (rational_of e)
  | _, _ => true
  end.

Definition is_in_domain (p : problem) (t : trie number) : bool :=
  forallb (fun '(k, (low, high)) =>
    at_most (entry A t low) (entry A t k) && at_most (entry A t k) (entry A t high))
    (numbered 1 (ranges p)) &&
  forallb (fun k => at_most (constant A 0) (entry A t k)) (constraints p).

Definition two_to (e : Z) : number := constant A (Qpower 2 e).

Definition exceeds (error : number) (lower : Q) (unit : number) : bool :=
  Qle_bool lower 0 || at_most (product A (constant A lower) unit) (absolute A error).

Definition is_reached (m : measure) (lower : Q) (exact computed : number) : bool :=
  let exceeds := exceeds (sum A computed (opposite A exact)) lower in
  let size := absolute A exact in
  match m with
  | Absolute => exceeds (constant A 1)
  | Relative =>
      match order A exact (constant A 0) with Some (Lt | Gt) => exceeds size | _ => false end
  | Ulps f =>
      let ulp_at_most e :=
        match order A size (two_to (e + prec f)) with
        | Some Lt => (emin f <=? e)%Z && exceeds (two_to e)
        | _ => false
        end in
      let e := (magnitude A size - prec f)%Z in
      if (1 <? prec f)%Z then
        if ulp_at_most e then true else if ulp_at_most (e + 1)%Z then true else ulp_at_most (emin f)
      else false
  end.

(** [accept] is given the exact values of the [wanted] steps, and the means to compute any. *)
Definition check_at (p : problem) (x : witness) (wanted : positive * node -> bool)
    (accept : trie number -> (steps -> trie number) -> bool) : bool :=
  let inputs := fold_left (fun t '(k, c) => put t k (constant A (rational_of c)))
    (numbered 1 (point x)) Empty in
  let choice := chosen x in
  let exact := emulate A (fun _ => unrounded) inputs (filter wanted (all_steps p)) in
  if is_in_domain p exact &&
     forallb (fun '(k, n) => is_admissible (rounded n) (choice k) (entry A exact k)) (body_steps p)
  then accept exact (emulate A (fun k n => deliver n (choice k)) inputs)
  else false.

Definition check_in (p : problem) (g : goal) (lower : literal) (x : witness) : bool :=
  check_at p x (fun _ => true) (fun exact run =>
    is_reached (measured g) (rational_of lower) (entry A exact (reference_node g))
      (entry A (run (body_steps p)) (computed_node g))).

Context {has} (S : sound A has).

Lemma at_most_correct a b x y : has a x -> has b y -> at_most a b = true -> x <= y.
Proof.
  intros Ha Hb. unfold at_most. destruct order as [c|] eqn:E; [|easy].
  rewrite <- (order_has _ _ S _ _ _ _ _ Ha Hb E). case Rcompare_spec; auto with real. easy.
Qed.

Lemma unrounded_correct n z x : has z x -> has (unrounded n z) x.
Proof. intros Hz. unfold unrounded. destruct operation; auto using (shortened_has _ _ S). Qed.

Lemma round_checked_correct f m z x :
  has z x -> has (round_checked f m z) (round radix2 (fexp f) (integer_rounding m) x).
Proof. intros Hz. unfold round_checked. case Z.ltb_spec; intros; now apply S. Qed.

Lemma deliver_correct n c z x : has z x -> has (deliver n c z) (delivered (rounded n) c x).
Proof.
  intros Hz. unfold deliver.
  destruct rounded, c; cbn [delivered]; auto using unrounded_correct, round_checked_correct.
  apply (shortened_has _ _ S), (product_has _ _ S); auto.
  rewrite <- rational_of_correct, <- RMicromega.Q2R_1, <- Q2R_plus. apply S.
Qed.

Lemma is_admissible_correct r c z x : has z x -> is_admissible r c z = true -> admissible r c x.
Proof.
  intros Hz. destruct r as [| | | |f|size]; try easy; simpl.
  - destruct order as [[]|] eqn:E; try easy. intros precise%Z.ltb_lt.
    apply (order_has _ _ S _ _ _ _ _ (round_checked_correct f TowardZero _ _ Hz) Hz) in E.
    rewrite <- (Rcompare_Eq_inv _ _ E). now apply round_faithful.
  - destruct c as [|e]; [easy|].
    intros [above%RMicromega.Qle_true below%RMicromega.Qle_true]%andb_prop.
    rewrite Q2R_opp in below. rewrite <- !rational_of_correct. now apply Rabs_le.
Qed.

Lemma is_in_domain_correct p t v :
  describes A (has := has) t v -> is_in_domain p t = true -> in_domain p v.
Proof.
  intros Ht [box signs]%andb_prop. rewrite forallb_forall in box, signs.
  split; apply Forall_forall.
  - intros [k [low high]] [above below]%box%andb_prop. split; eapply at_most_correct; eauto.
  - intros k sign%signs. eapply at_most_correct; eauto using (zero_has A S).
Qed.

Lemma two_to_correct e : has (two_to e) (bpow radix2 e).
Proof.
  replace (bpow radix2 e) with (Q2R (Qpower 2 e)); [apply S|].
  rewrite RMicromega.Q2RpowerRZ, bpow_powerRZ by now left. f_equal. unfold Q2R. simpl. lra.
Qed.

Lemma exceeds_correct error lower unit d u u' :
  has error d -> has unit u -> 0 <= u' <= u -> exceeds error lower unit = true ->
  Q2R lower * u' <= Rabs d.
Proof.
  intros Hd Hu range H. pose proof (Rabs_pos d) as size.
  destruct (Rle_or_lt (Q2R lower) 0) as [trivial|positive]; [nra|].
  apply orb_prop in H as [H%RMicromega.Qle_true|H]; [rewrite RMicromega.Q2R_0 in H; lra|].
  apply (at_most_correct _ _ (Q2R lower * u) (Rabs d)) in H; [nra| |now apply absolute_correct].
  apply (product_has _ _ S); auto. apply S.
Qed.

Lemma is_reached_correct m lower a b v w :
  has a v -> has b w -> is_reached m lower a b = true -> error_reaches m (Q2R lower) v w.
Proof.
  intros Ha Hb. pose proof (absolute_correct A S _ _ Ha) as size.
  pose proof (sum_has _ _ S _ _ _ _ Hb (opposite_has _ _ S _ _ Ha)) as error.
  pose proof (fun unit u u' => exceeds_correct _ lower unit _ u u' error) as reached.
  destruct m as [| |f]; cbn [is_reached error_reaches].
  - intros H. rewrite <- (Rmult_1_r (Q2R lower)).
    apply (reached _ _ _ (constant_has _ _ S 1)); auto. rewrite RMicromega.Q2R_1. lra.
  - destruct order as [c|] eqn:E; [|easy].
    rewrite <- (order_has _ _ S _ _ _ _ _ Ha (zero_has A S) E).
    case Rcompare_spec; try easy; intros sign H;
      (split; [lra|apply (reached _ _ _ size); auto using Rabs_pos with real]).
  - case Z.ltb_spec; [intros precise|easy].
    assert (one : forall e,
      match order A (absolute A a) (two_to (e + prec f)) with
      | Some Lt => (emin f <=? e)%Z && exceeds (sum A b (opposite A a)) lower (two_to e)
      | _ => false
      end = true -> Q2R lower * ulp radix2 (fexp f) v <= Rabs (w - v)).
    { intros e. destruct order as [[]|] eqn:E; try easy. intros [least%Z.leb_le H]%andb_prop.
      apply (order_has _ _ S _ _ _ _ _ size (two_to_correct _)), Rcompare_Lt_inv in E.
      apply (reached _ _ _ (two_to_correct e)); auto using ulp_ge_0, spacing_at_most. }
    intros [H|[H|H]%orb_prop]%orb_prop; exact (one _ H).
Qed.

Theorem check_at_correct p x wanted accept (P : valuation -> valuation -> Prop) :
  (forall v w exact run, witness_run (body_steps p) x v w -> describes A (has := has) exact v ->
    (forall s, incl s (body_steps p) -> describes A (has := has) (run s) w) ->
    accept exact run = true -> P v w) ->
  check_at p x wanted accept = true -> at_witness p x P.
Proof.
  unfold check_at. intros accepted H v w Hv Hx Hw.
  set (inputs := fold_left _ _ Empty) in H.
  assert (Hinputs : describes A (has := has) inputs v).
  { unfold inputs. generalize (empty_describes A S v). generalize (@Empty number). clear H inputs.
    unfold at_point in Hx. induction Hx as [|[k c] rest Hk _ IH]; intros t Ht; [easy|].
    apply IH. refine (put_everywhere (fun j a => has a (v j)) _ _ _ _ Ht _).
    rewrite Hk, <- rational_of_correct. apply S. }
  set (exact := emulate A _ _ (filter _ _)) in H.
  assert (Hexact : describes A (has := has) exact v).
  { apply (emulate_correct A S _ _ _ v); auto.
    refine (Forall_impl _ _ (incl_Forall (incl_filter _ _) Hv)).
    intros [k n] <- z. apply unrounded_correct. }
  destruct (_ && _) eqn:E; [|easy]. apply andb_prop in E as [inside allowed]. split; [|split].
  - now apply (is_in_domain_correct _ exact).
  - apply Forall_forall. rewrite forallb_forall in allowed. intros [k n] Hn%allowed.
    now apply (is_admissible_correct _ _ _ _ (Hexact k)).
  - revert H. apply accepted; auto. intros s part.
    apply (emulate_correct A S _ _ _ v); auto. refine (Forall_impl _ _ (incl_Forall part Hw)).
    intros [k n] -> z. apply deliver_correct.
Qed.

Theorem check_in_correct p g lower x :
  check_in p g lower x = true -> attained p g lower x.
Proof.
  apply check_at_correct. intros v w exact run _ Hv Hw. rewrite <- rational_of_correct.
  apply is_reached_correct; [apply Hv|apply Hw, incl_refl].
Qed.

End Checker.

(** Enough for short programs without functions, whose table it need not load.
    Attained.v and AttainedIntervals.v cover the rest. *)
Definition check_basic_attained := check_in (fractions_with (fun _ _ => None)).

Theorem check_basic_attained_correct p g lower x :
  check_basic_attained p g lower x = true -> attained p g lower x.
Proof. eapply check_in_correct, fractions_with_sound. discriminate. Qed.
