(** * Order facts between nodes, and what follows from them.

    Correct rounding is monotone, so an order between operands survives it. All of this serves the
    exact values too, which are a run that never rounds. *)

From Coq Require Import Reals ZArith Lra Lia List Bool.
From Flocq Require Import Core.
From Certify Require Import Table Graph Intervals Enclose RoundingFacts Shape RoundingModel
  ExactOperations.
Import ListNotations.
Open Scope R_scope.
Open Scope lazy_bool_scope.

Ltac by_outcome H := match goal with |- context [if ?c then _ else _] => destruct c eqn:H end.

Record order := Order { lesser : positive; greater : positive; strict : bool }.

Definition obeys (u : valuation) (f : order) : Prop :=
  if strict f then u (lesser f) < u (greater f) else u (lesser f) <= u (greater f).

Definition opposite (f : order) := Order (greater f) (lesser f) (negb (strict f)).

Definition relates (f : order) (i j : positive) := Pos.eqb (lesser f) i &&& Pos.eqb (greater f) j.

Definition is_stated (facts : list order) (f : order) : bool :=
  existsb (fun g => relates g (lesser f) (greater f) &&& implb (strict f) (strict g)) facts.

Lemma obeys_weakly u f : obeys u f -> u (lesser f) <= u (greater f).
Proof. unfold obeys. destruct (strict f); lra. Qed.

Lemma obeys_either u f : obeys u f \/ obeys u (opposite f).
Proof. unfold obeys. simpl. destruct (strict f); simpl; lra. Qed.

Lemma relates_correct f i j : relates f i j = true -> lesser f = i /\ greater f = j.
Proof. now intros [?%Pos.eqb_eq ?%Pos.eqb_eq]%andb_prop. Qed.

Lemma is_stated_correct u facts f : Forall (obeys u) facts -> is_stated facts f = true -> obeys u f.
Proof.
  rewrite Forall_forall.
  intros H (g & Hg%H & [[Hl Hh]%relates_correct weaker]%andb_prop)%existsb_exists.
  revert Hg. unfold obeys. rewrite Hl, Hh. destruct (strict f), (strict g); try easy; lra.
Qed.

(** ** Roundings that keep an order *)

Definition is_faithful (r : rounding) :=
  match r with Round _ _ | Nearest _ => true | _ => false end.
Definition keeps_sign (r : rounding) := match r with Exact => true | _ => is_faithful r end.

(** Whether the rounding [r] cannot pass a value that [other] delivers. *)
Definition stops_at (r other : rounding) : bool :=
  match r, format_of other with
  | Exact, _ => true
  | (Round f _ | Nearest f), Some g => same_format f g
  | _, _ => false
  end.

Definition rounds_alike (r other : rounding) : bool :=
  match r, other with
  | Exact, Exact => true
  | Round f m, Round g n =>
      same_format f g &&&
      match m, n with
      | NearestEven, NearestEven | NearestAway, NearestAway | Up, Up | Down, Down
      | TowardZero, TowardZero => true
      | _, _ => false
      end
  | _, _ => false
  end.

Lemma keeps_sign_correct r z w : valid r = true -> rounds r z w -> keeps_sign r = true ->
  (z <= 0 -> w <= 0) /\ (0 <= z -> 0 <= w).
Proof.
  intros Hvalid Hw. destruct r as [|f m|f| | |]; try easy; intros _; [simpl in Hw; lra|..];
    apply (rounds_faithful _ f z w Hvalid eq_refl Hw), generic_format_0.
Qed.

Lemma stops_at_correct r other z w y t : valid r = true -> valid other = true ->
  rounds r z w -> rounds other y t -> stops_at r other = true ->
  (z <= t -> w <= t) /\ (t <= z -> t <= w).
Proof.
  intros Hvalid Hother Hw Ht. unfold stops_at.
  assert (stored : forall g, format_of other = Some g -> representable g t).
  { intros g Hg. pose proof (rounds_faithful _ _ _ _ Hother Hg Ht) as H.
    destruct other; apply H. }
  destruct r as [|f m|f| | |]; try easy; [simpl in Hw; lra|..];
    (destruct (format_of other) as [g|]; [intros <-%same_format_correct|easy]);
    apply (rounds_faithful _ f z w Hvalid eq_refl Hw); auto.
Qed.

Lemma rounds_alike_correct r other z w y t : valid r = true ->
  rounds r z w -> rounds other y t -> rounds_alike r other = true -> z <= y -> w <= t.
Proof.
  intros Hvalid. destruct r as [|f m| | | |], other as [|g n| | | |]; try discriminate;
    intros -> ->; auto.
  pose proof (valid_fexp f (valid_precise _ f Hvalid eq_refl)).
  intros [<-%same_format_correct same]%andb_prop.
  destruct m, n; try easy; apply round_le; simpl; auto with typeclass_instances.
Qed.

Lemma grained_least g z : grained g z -> 0 < z -> g <= z.
Proof.
  intros [_ H] positive. destruct (Rle_or_lt g 0) as [|(e & [m ->] & small)%H]; [lra|].
  pose proof (bpow_gt_0 radix2 e). assert (1 <= IZR m); [|nra].
  apply IZR_le, (Zlt_le_succ 0), lt_IZR. nra.
Qed.

(** ** What is known of one run *)

Record run := Run {
  node_at : positive -> op * rounding; range_at : positive -> interval;
  shape_at : positive -> shape; stated : list order }.

Record is_run (u : valuation) (r : run) : Prop := {
  node_holds : forall k, valid (snd (node_at r k)) = true /\
    exists x, rounds (snd (node_at r k)) (meaning x u (fst (node_at r k))) (u k);
  range_holds : encloses (range_at r) u;
  shape_holds : forall k, shaped (shape_at r k) (u k);
  stated_hold : Forall (obeys u) (stated r) }.

Section OneRun.
Variable r : run.
Notation A := (range_at r).

(** A strict order sets two values a grain apart: the next float. *)
Definition distance (f : order) : interval :=
  I.from (if strict f then I.min (grain (shape_at r (lesser f))) (grain (shape_at r (greater f)))
          else I.zero).

(** Node [j] less node [i]. *)
Definition difference (i j : positive) : interval :=
  fold_right (fun f d => if relates f i j then I.meet d (distance f)
                         else if relates f j i then I.meet d (I.neg (distance f)) else d)
    (I.sub (A j) (A i)) (stated r).

Definition not_negative k := I.le I.zero (A k).
Definition not_positive k := I.le (A k) I.zero.

Section Reasons.
Variable le : positive -> positive -> bool.

Definition stays_below (o : op) (j : positive) : bool :=
  let lowers a b := not_positive b &&& le a j in
  let shrinks a b := not_negative a &&& I.le (A b) I.one &&& le a j in
  match o with
  | Copy a => le a j
  | Min a b => le a j ||| le b j
  | Max a b | If _ a b => le a j &&& le b j
  | Add a b => lowers a b ||| lowers b a
  | Sub a b => not_negative b &&& le a j
  | Mul a b => shrinks a b ||| shrinks b a
  | _ => false
  end.

Definition stays_above (i : positive) (o : op) : bool :=
  let raises a b := not_negative b &&& le i a in
  match o with
  | Copy a | Abs a => le i a
  | Max a b => le i a ||| le i b
  | Min a b | If _ a b => le i a &&& le i b
  | Add a b => raises a b ||| raises b a
  | _ => false
  end.

Definition monotone (first second : op) : bool :=
  match first, second with
  | Copy a, Copy c | Apply Sqrt a, Apply Sqrt c => le a c
  | Neg a, Neg c => le c a
  | Add a b, Add c d => (le a c &&& le b d) ||| (le a d &&& le b c)
  | Sub a b, Sub c d => le a c &&& le d b
  | Mul a b, Mul c d =>
      ((not_negative a &&& (Pos.eqb a c ||| not_negative d)) |||
       (not_negative b &&& (Pos.eqb b d ||| not_negative c))) &&& le a c &&& le b d
  | Div a b, Div c d => Pos.eqb b d &&& not_negative b &&& le a c
  | _, _ => false
  end.

Definition has_reason (i j : positive) : bool :=
  let (o, rule) := node_at r i in
  let (p, other) := node_at r j in
  existsb (fun f => Pos.eqb (lesser f) i &&& le (greater f) j) (stated r) |||
  (stops_at rule other &&& stays_below o j) ||| (stops_at other rule &&& stays_above i p) |||
  (rounds_alike rule other &&& monotone o p).

End Reasons.

Fixpoint at_most_within (depth : nat) (i j : positive) : bool :=
  Pos.eqb i j ||| is_stated (stated r) (Order i j false) ||| I.le (A i) (A j) |||
  match depth with O => false | S depth => has_reason (at_most_within depth) i j end.

Definition at_most := at_most_within 3.

Definition signed (above below : bool) : interval :=
  I.meet (if above then I.from I.zero else I.whole) (if below then I.up_to I.zero else I.whole).

(** Where node [i] is [c] times node [j], their product has the sign of [c]. *)
Definition sign_of_square (i j : positive) : interval :=
  let sign c := signed (not_negative c) (not_positive c) in
  match node_at r i with
  | (Mul a b, rule) =>
      if keeps_sign rule
      then if Pos.eqb b j then sign a else if Pos.eqb a j then sign b else I.whole
      else I.whole
  | _ => I.whole
  end.

(** Whether the facts or the ranges give the test this outcome. *)
Fixpoint shows (t : test) (outcome : bool) : bool :=
  let below i j := is_stated (stated r) (Order i j true) ||| I.lt (A i) (A j) in
  let not_above i j := is_stated (stated r) (Order i j false) ||| I.le (A i) (A j) in
  match t, outcome with
  | Always, _ => outcome
  | Less i j, true | LessEq j i, false => below i j
  | LessEq i j, true | Less j i, false => not_above i j
  | Equal i j, true => not_above i j &&& not_above j i
  | Equal i j, false => below i j ||| below j i
  | Not t, _ => shows t (negb outcome)
  | And s t, true | Or s t, false => shows s outcome &&& shows t outcome
  | And s t, false | Or s t, true => shows s outcome ||| shows t outcome
  end.

(** A branch where it is taken. If it is a side of the comparison, the test clamps it. *)
Definition taken (t : test) (outcome : bool) (k : positive) : interval :=
  fold_left (narrow_node A k) (orders t outcome) (A k).

(** Intervals lose a least float that is divided by at most 1. *)
Definition enlarged (i j : positive) (z : interval) : interval :=
  if I.lt I.zero (A j) &&& I.le (A j) I.one &&& not_negative i then I.meet z (I.from (A i)) else z.

(** Narrows [z], which encloses the operation, by the order of its operands. *)
Definition implied (o : op) (z : interval) : interval :=
  match o with
  | Sub i j => if I.nonzero z then z else I.meet z (signed (at_most j i) (at_most i j))
  | Div i j =>
      let z := enlarged i j z in
      if (not_negative i &&& at_most i j) ||| (not_positive i &&& at_most j i)
      then I.meet z (I.hull I.zero I.one) else z
  | Mul i j => I.meet (I.meet z (sign_of_square i j)) (sign_of_square j i)
  | If t yes no =>
      I.meet z (if shows t true then A yes else if shows t false then A no
                else I.hull (taken t true yes) (taken t false no))
  | _ => z
  end.

Variable u : valuation.
Hypothesis Hr : is_run u r.

Lemma distance_correct f : obeys u f -> contains (distance f) (u (greater f) - u (lesser f)).
Proof.
  unfold distance, obeys. destruct (strict f); intros H.
  - destruct (common_grain _ _ _ _ (shape_holds _ _ Hr (lesser f)) (shape_holds _ _ Hr (greater f)))
      as (g & Hg & ? & ?).
    apply (I.from_correct _ _ _ Hg), grained_least; [|lra]. now apply grained_plus, grained_opp.
  - apply (I.from_correct _ _ _ I.zero_correct). lra.
Qed.

Lemma difference_correct i j : contains (difference i j) (u j - u i).
Proof.
  unfold difference. induction (stated_hold _ _ Hr) as [|f facts Hf%distance_correct _ IH].
  - apply I.sub_correct; apply Hr.
  - cbn [fold_right]. destruct (relates f i j) eqn:H; [|clear H; destruct (relates f j i) eqn:H];
      auto; apply relates_correct in H as [Hl Hg]; rewrite Hl, Hg in Hf;
      apply I.meet_correct; auto.
    rewrite <- Ropp_minus_distr. now apply I.neg_correct.
Qed.

Lemma not_negative_correct k : not_negative k = true -> 0 <= u k.
Proof. intros H. apply (I.le_correct _ _ _ _ H I.zero_correct), Hr. Qed.

Lemma not_positive_correct k : not_positive k = true -> u k <= 0.
Proof. intros H. apply (I.le_correct _ _ _ _ H); [apply Hr|apply I.zero_correct]. Qed.

(** Turns the tests that succeeded into what they show, with a goal for each alternative. *)
Ltac by_reasons Hle :=
  repeat match goal with
  | H : (if _ then true else _) = true |- _ => apply orb_prop in H as [H|H]
  | H : (if _ then _ else false) = true |- _ => apply andb_prop in H as [? H]
  | H : not_negative _ = true |- _ => apply not_negative_correct in H
  | H : not_positive _ = true |- _ => apply not_positive_correct in H
  | H : Pos.eqb _ _ = true |- _ => apply Pos.eqb_eq in H; rewrite H in *; clear H
  | H : I.le _ I.one = true |- _ =>
      apply (fun H => I.le_correct _ _ _ _ H (range_holds _ _ Hr _) I.one_correct) in H
  | H : _ = true |- _ => apply Hle in H
  end.

Section Reasons.
Variable le : positive -> positive -> bool.
Hypothesis Hle : forall i j, le i j = true -> u i <= u j.

Lemma stays_below_correct x o j : stays_below le o j = true -> meaning x u o <= u j.
Proof.
  destruct o; try discriminate; cbn [stays_below meaning]; intros H; by_reasons Hle;
    unfold Rmin, Rmax; try case Rle_dec; try destruct (holds _ _); nra.
Qed.

Lemma stays_above_correct x i o : stays_above le i o = true -> u i <= meaning x u o.
Proof.
  destruct o; try discriminate; cbn [stays_above meaning]; intros H; by_reasons Hle;
    unfold Rmin, Rmax, Rabs; try case Rle_dec; try case Rcase_abs; try destruct (holds _ _); lra.
Qed.

Lemma monotone_correct x y o p : monotone le o p = true -> meaning x u o <= meaning y u p.
Proof.
  destruct o as [| | | | | | | | | | | | |[] ?|]; try discriminate;
    destruct p as [| | | | | | | | |c d| | | |f ?|]; try discriminate;
    try (destruct f; try discriminate); cbn [monotone meaning apply]; intros H; by_reasons Hle;
    try nra; [|now apply sqrt_le_1_alt].
  apply Rmult_le_compat_r; auto. destruct (Req_dec (u d) 0) as [->|]; [rewrite Rinv_0; lra|].
  apply Rlt_le, Rinv_0_lt_compat. lra.
Qed.

Lemma has_reason_correct i j : has_reason le i j = true -> u i <= u j.
Proof.
  destruct (node_holds _ _ Hr i) as (Vi & x & Hi), (node_holds _ _ Hr j) as (Vj & y & Hj).
  unfold has_reason. destruct (node_at r i) as [o rule], (node_at r j) as [p other].
  cbn [fst snd] in *.
  intros [[[H|[stops H]%andb_prop]%orb_prop|[stops H]%andb_prop]%orb_prop|[alike
    H]%andb_prop]%orb_prop.
  - apply existsb_exists in H as (f & Hf & [<-%Pos.eqb_eq H%Hle]%andb_prop).
    apply (proj1 (Forall_forall _ _) (stated_hold _ _ Hr)), obeys_weakly in Hf. lra.
  - now apply (stops_at_correct _ _ _ _ _ _ Vi Vj Hi Hj stops), stays_below_correct.
  - now apply (stops_at_correct _ _ _ _ _ _ Vj Vi Hj Hi stops), stays_above_correct.
  - now apply (rounds_alike_correct _ _ _ _ _ _ Vi Hi Hj alike), monotone_correct.
Qed.

End Reasons.

Lemma at_most_correct i j : at_most i j = true -> u i <= u j.
Proof.
  unfold at_most. generalize 3%nat. intros depth. revert i j.
  induction depth as [|depth IH]; intros i j; cbn [at_most_within];
    (intros [[[->%Pos.eqb_eq|H]%orb_prop|H]%orb_prop|H]%orb_prop;
     [lra|exact (is_stated_correct _ _ _ (stated_hold _ _ Hr) H)
     |apply (I.le_correct _ _ _ _ H); apply Hr|]); [easy|].
  exact (has_reason_correct _ IH _ _ H).
Qed.

Lemma signed_correct above below x :
  (above = true -> 0 <= x) -> (below = true -> x <= 0) -> contains (signed above below) x.
Proof.
  intros Ha Hb. apply I.meet_correct; [destruct above|destruct below]; try apply I.whole_correct.
  - apply (I.from_correct _ _ _ I.zero_correct); auto.
  - apply (I.up_to_correct _ _ _ I.zero_correct); auto.
Qed.

Lemma sign_of_square_correct i j : contains (sign_of_square i j) (u i * u j).
Proof.
  destruct (node_holds _ _ Hr i) as (Hvalid & x & Hi). unfold sign_of_square.
  destruct (node_at r i) as [[| | | | | | | |a b| | | | | |] rule]; try apply I.whole_correct.
  destruct (keeps_sign rule) eqn:kept; [|apply I.whole_correct].
  destruct (keeps_sign_correct _ _ _ Hvalid Hi kept) as [below above]. cbn [fst meaning] in *.
  assert (sign : forall c, u a * u b = u c * u j ->
    contains (signed (not_negative c) (not_positive c)) (u i * u j)).
  { intros c H. rewrite H in *. apply signed_correct;
      [intros ?%not_negative_correct|intros ?%not_positive_correct];
      destruct (Rle_or_lt (u j) 0);
      (assert (u i <= 0) by (apply below; nra)) || (assert (0 <= u i) by (apply above; nra)); nra. }
  destruct (Pos.eqb_spec b j) as [->|]; [|destruct (Pos.eqb_spec a j) as [->|]];
    [apply sign; ring..|apply I.whole_correct].
Qed.

Lemma shows_correct t : forall outcome, shows t outcome = true -> holds u t = outcome.
Proof.
  pose proof (range_holds _ _ Hr) as HA.
  pose proof (fun f => is_stated_correct _ _ f (stated_hold _ _ Hr)) as fact.
  assert (below : forall i j,
    is_stated (stated r) (Order i j true) ||| I.lt (A i) (A j) = true -> u i < u j).
  { intros i j [H%fact|H]%orb_prop; [exact H|exact (I.lt_correct _ _ _ _ H (HA i) (HA j))]. }
  assert (not_above : forall i j,
    is_stated (stated r) (Order i j false) ||| I.le (A i) (A j) = true -> u i <= u j).
  { intros i j [H%fact|H]%orb_prop; [exact H|exact (I.le_correct _ _ _ _ H (HA i) (HA j))]. }
  induction t as [|i j|i j|i j|t IH|s IHs t IHt|s IHs t IHt]; intros [|]; cbn [shows holds];
    auto using Rlt_bool_true, Rlt_bool_false, Rle_bool_true, Rle_bool_false.
  - intros [?%not_above ?%not_above]%andb_prop. apply Req_bool_true. lra.
  - intros [?%below|?%below]%orb_prop; apply Req_bool_false; lra.
  - now intros ->%IH.
  - now intros ->%IH.
  - now intros [->%IHs ->%IHt]%andb_prop.
  - intros [->%IHs| ->%IHt]%orb_prop; auto using andb_false_r.
  - intros [->%IHs| ->%IHt]%orb_prop; auto using orb_true_r.
  - now intros [->%IHs ->%IHt]%andb_prop.
Qed.

Lemma taken_correct t outcome k : holds u t = outcome -> contains (taken t outcome k) (u k).
Proof.
  intros H%orders_correct.
  now apply (narrowed_correct 0 (fun _ => None) A _ u); [|apply Hr|].
Qed.

Lemma enlarged_correct i j z : contains z (u i / u j) -> contains (enlarged i j z) (u i / u j).
Proof.
  intros Hz. unfold enlarged. by_outcome H; auto. pose proof (range_holds _ _ Hr) as HA.
  apply andb_prop in H as [[above below]%andb_prop ?%not_negative_correct].
  pose proof (I.lt_correct _ _ _ _ above I.zero_correct (HA j)).
  pose proof (I.le_correct _ _ _ _ below (HA j) I.one_correct).
  apply I.meet_correct, (I.from_correct _ _ _ (HA i)); auto.
  apply (Rmult_le_reg_r (u j)); auto. replace (u i / u j * u j) with (u i) by (field; lra). nra.
Qed.

Lemma implied_correct x o z : contains z (meaning x u o) -> contains (implied o z) (meaning x u o).
Proof.
  destruct o as [| | | | | | |i j|i j|i j| | | | |t yes no]; auto; cbn [implied meaning]; intros Hz.
  - destruct (I.nonzero z); auto.
    apply I.meet_correct, signed_correct; auto; intros ?%at_most_correct; lra.
  - repeat apply I.meet_correct; auto; [|rewrite Rmult_comm]; apply sign_of_square_correct.
  - apply enlarged_correct in Hz. by_outcome H; auto. apply I.meet_correct; auto.
    apply (I.connected _ 0 _ 1); [apply I.hull_correct; auto with interval..|].
    destruct (Req_dec (u j) 0) as [->|]; [unfold Rdiv; rewrite Rinv_0; lra|].
    assert (share : u i / u j * u j = u i) by now field.
    revert share. generalize (u i / u j). intros q share. by_reasons at_most_correct.
    + assert (0 < u j) by lra. split; nra.
    + assert (u j < 0) by lra. split; nra.
  - apply I.meet_correct; auto.
    destruct (shows t true) eqn:H; [|clear H; destruct (shows t false) eqn:H];
      [rewrite (shows_correct _ _ H); apply Hr..|].
    apply I.hull_correct. destruct (holds u t) eqn:outcome; auto using taken_correct.
Qed.

End OneRun.
