(** * Sums of weighted squares, with the error of each square kept apart.

    The error of a squared distance is large only where the distance is, which one interval for each
    forgets. So such a node is kept as [v = sum of c d^2] and [w = sum of c' (d + t)^2 + a]. *)

From Coq Require Import Reals Lra List Bool.
From Certify Require Import Table Graph Intervals Jumps RoundingModel Forward MixedError
  MixedRounding.
Import ListNotations.
Open Scope R_scope.

(** These enclose [c], [c' - c], [d] and [t]. *)
Record square := Square { weight : interval; drift : interval; base : interval; slip : interval }.

Inductive add_up : list square -> R -> R -> Prop :=
| no_squares v z : v = 0 -> z = 0 -> add_up [] v z
| more_squares q l c c' d t v z v' z' :
    contains (weight q) c -> contains (drift q) (c' - c) -> contains (base q) d ->
    contains (slip q) t -> add_up l v z ->
    v' = c * (d * d) + v -> z' = c' * ((d + t) * (d + t)) + z -> add_up (q :: l) v' z'.

(** [underflow] encloses [a]. *)
Record distance := Distance { squares : list square; underflow : interval }.

Definition stands_for (s : distance) (v w : R) :=
  exists z, add_up (squares s) v z /\ contains (underflow s) (w - z).

Definition computed_weight (q : square) := I.add (weight q) (drift q).

Lemma computed_weight_correct q c c' :
  contains (weight q) c -> contains (drift q) (c' - c) -> contains (computed_weight q) c'.
Proof. intros. replace c' with (c + (c' - c)) by ring. now apply I.add_correct. Qed.

(** ** Operations *)

Definition single (q : square) := Distance [q] I.zero.

Lemma single_correct q c c' d t v w :
  contains (weight q) c -> contains (drift q) (c' - c) -> contains (base q) d ->
  contains (slip q) t -> v = c * (d * d) -> w = c' * ((d + t) * (d + t)) ->
  stands_for (single q) v w.
Proof.
  intros ? ? ? ? -> ->. exists (c' * ((d + t) * (d + t))). split.
  - apply (more_squares _ _ c c' d t 0 0); trivial; [now constructor|ring..].
  - replace (_ - _) with 0 by ring. apply I.zero_correct.
Qed.

(** [X], [Y] and [E] enclose the exact factor, the computed one and their difference. *)
Definition times (X Y E : interval) (s : distance) :=
  Distance
    (map (fun q => Square (I.mul (weight q) X) (I.add (I.mul (drift q) Y) (I.mul (weight q) E))
                     (base q) (slip q)) (squares s))
    (I.mul (underflow s) Y).

Lemma times_correct X Y E x y s v w v' w' : contains X x -> contains Y y -> contains E (y - x) ->
  stands_for s v w -> v' = v * x -> w' = w * y -> stands_for (times X Y E s) v' w'.
Proof.
  intros Hx Hy He (z & Hz & Ha) -> ->. exists (z * y). cbn [times squares underflow]. split.
  - clear Ha. induction Hz as [? ? -> ->|q l c c' d t v z ? ? Hc Hc' Hd Ht _ IH -> ->].
    + constructor; ring.
    + apply (more_squares _ _ (c * x) (c' * y) d t (v * x) (z * y));
        cbn [weight drift base slip]; auto with interval; try ring.
      replace (_ - _) with ((c' - c) * y + c * (y - x)) by ring. auto with interval.
  - rewrite <- Rmult_minus_distr_r. auto with interval.
Qed.

Definition opposite (s : distance) :=
  Distance
    (map (fun q => Square (I.neg (weight q)) (I.neg (drift q)) (base q) (slip q)) (squares s))
    (I.neg (underflow s)).

Lemma opposite_correct s v w : stands_for s v w -> stands_for (opposite s) (- v) (- w).
Proof.
  intros (z & Hz & Ha). exists (- z). cbn [opposite squares underflow]. split.
  - clear Ha. induction Hz as [? ? -> ->|q l c c' d t v z ? ? Hc Hc' Hd Ht _ IH -> ->].
    + constructor; ring.
    + apply (more_squares _ _ (- c) (- c') d t (- v) (- z));
        cbn [weight drift base slip]; auto with interval; try ring.
      replace (_ - _) with (- (c' - c)) by ring. auto with interval.
  - replace (_ - _) with (- (w - z)) by ring. auto with interval.
Qed.

(** Each rounding passes over all the squares so far, so their number is limited. *)
Definition most_squares := 32%nat.

Definition joined (s u : distance) : option distance :=
  let l := squares s ++ squares u in
  if (length l <=? most_squares)%nat then Some (Distance l (I.add (underflow s) (underflow u)))
  else None.

Definition may_stand_for (s : option distance) (v w : R) :=
  match s with Some s => stands_for s v w | None => True end.

Lemma joined_correct s u v w v' w' :
  stands_for s v w -> stands_for u v' w' -> may_stand_for (joined s u) (v + v') (w + w').
Proof.
  intros (z & Hz & Ha) (z' & Hz' & Ha'). unfold joined. destruct (_ <=? _)%nat; [|easy].
  exists (z + z'). cbn [squares underflow]. split.
  - clear Ha. induction Hz as [? ? -> ->|q l c c' d t v z ? ? Hc Hc' Hd Ht _ IH -> ->].
    + now rewrite !Rplus_0_l.
    + apply (more_squares _ _ c c' d t (v + v') (z + z')); trivial; ring.
  - replace (_ - _) with (w - z + (w' - z')) by ring. auto with interval.
Qed.

Definition after_rounding (m : mixed) (s : distance) :=
  Distance
    (map (fun q => Square (weight q) (I.add (drift q) (I.mul (computed_weight q) (share m)))
                     (base q) (slip q)) (squares s))
    (I.add (I.mul (underflow s) (factor_of m)) (reduce (rest m))).

Lemma after_rounding_correct m s v z w :
  differs m z w -> stands_for s v z -> stands_for (after_rounding m s) v w.
Proof.
  intros [r a Hr Ha ->] (x & Hx & Hrest). exists (x * (1 + r)).
  cbn [after_rounding squares underflow]. split.
  - clear Hrest. induction Hx as [? ? -> ->|q l c c' d t v x ? ? Hc Hc' Hd Ht _ IH -> ->].
    + constructor; ring.
    + apply (more_squares _ _ c (c' * (1 + r)) d t v (x * (1 + r))); trivial; [|ring].
      replace (_ - c) with (c' - c + c' * r) by ring. cbn [drift].
      pose proof (computed_weight_correct _ _ _ Hc Hc'). auto with interval.
  - replace (_ - _) with ((z - x) * (1 + r) + a / lens) by ring. auto with interval.
Qed.

(** ** One node *)

Section Node.
Variables (t : table) (earlier : trie (step * info)) (known : trie (option distance)).
Notation at_ := (get None known).

(** Any other summand is a weight of its own. *)
Definition summand (k : positive) :=
  match at_ k with Some s => s | None => single (Square (exacts t k) (errors t k) I.one I.zero) end.

Definition sum_of (i j : positive) (second : distance -> distance) :=
  match at_ i, at_ j with None, None => None | _, _ => joined (summand i) (second (summand j)) end.

Definition times_node (k : positive) := times (exacts t k) (computeds t k) (errors t k).

Definition over_node (k : positive) :=
  let (V, W) := (exacts t k, computeds t k) in
  times (I.div I.one V) (I.div I.one W)
    (if I.nonzero V && I.nonzero W then I.div (I.div (I.neg (errors t k)) V) W else I.whole).

Definition square_of (k : positive) := single (Square I.one I.zero (exacts t k) (errors t k)).

Definition rounding_of (s : step) (i : info) : mixed :=
  rounding_error (how s) (true_result i) (own (delivered i))
    (shape_op (shapes t) (computeds t) (operation (source s))) (fun _ => None).

(** The operation times node [k], if it is a multiple of that node. *)
Definition multiple_times (o : op) (k : positive) : option distance :=
  match o with
  | Neg i => if Pos.eqb i k then Some (opposite (square_of k)) else None
  | Mul i j =>
      if Pos.eqb j k then Some (times_node i (square_of k))
      else if Pos.eqb i k then Some (times_node j (square_of k)) else None
  | Div i j => if Pos.eqb i k then Some (over_node j (square_of k)) else None
  | _ => None
  end.

(** A square whose weight is applied first, as in [c * x * x]. *)
Definition weighted_first (j k : positive) : option distance :=
  match Table.find earlier j with
  | Some (s, i) =>
      option_map (fun d => let m := rounding_of s i in
                           after_rounding (Mixed (share m) (I.mul (rest m) (computeds t k))) d)
        (multiple_times (operation (source s)) k)
  | None => None
  end.

(** The operation's exact result, and its true result on computed operands. *)
Definition unrounded (o : op) : option distance :=
  match o with
  | Copy i => at_ i
  | Neg i => option_map opposite (at_ i)
  | Add i j => sum_of i j (fun s => s)
  | Sub i j => sum_of i j opposite
  | Mul i j =>
      if Pos.eqb i j then Some (square_of i) else
      match at_ i, at_ j with
      | Some s, _ => Some (times_node j s)
      | _, Some s => Some (times_node i s)
      | _, _ => match weighted_first i j with None => weighted_first j i | found => found end
      end
  | Div i j => option_map (over_node j) (at_ i)
  | _ => None
  end.

Definition distance_of (s : step) (i : info) : option distance :=
  option_map (fun d => after_rounding (rounding_of s i) d) (unrounded (operation (source s))).

Variables v w : valuation.

Definition are_steps := forall k s i,
  Table.find earlier k = Some (s, i) -> index s = k /\ runs v w s /\ accounts v w s i.

Hypotheses (Ht : describes_all v w t) (Hearlier : are_steps)
  (Hknown : forall k, may_stand_for (at_ k) (v k) (w k)).

Lemma summand_correct k : stands_for (summand k) (v k) (w k).
Proof.
  unfold summand. specialize (Hknown k). destruct (at_ k); [exact Hknown|].
  apply (single_correct _ (v k) (w k) 1 0); try ring; cbn [weight drift base slip];
    auto with interval; apply Ht.
Qed.

Lemma square_of_correct k : stands_for (square_of k) (v k * v k) (w k * w k).
Proof.
  apply (single_correct _ 1 1 (v k) (w k - v k)); cbn [weight drift base slip]; try ring;
    [apply I.one_correct|replace (1 - 1) with 0 by ring; apply I.zero_correct|apply Ht..].
Qed.

Lemma times_node_correct k s x y x' y' :
  stands_for s x y -> x' = x * v k -> y' = y * w k -> stands_for (times_node k s) x' y'.
Proof. apply times_correct; apply Ht. Qed.

Lemma over_node_correct k s x y x' y' :
  stands_for s x y -> x' = x / v k -> y' = y / w k -> stands_for (over_node k s) x' y'.
Proof.
  destruct (table_encloses _ _ _ Ht) as (HV & HW & HE & _). intros Hs -> ->.
  apply (times_correct _ _ _ (1 / v k) (1 / w k) _ x y); auto with interval;
    try (unfold Rdiv; ring).
  destruct (_ && _) eqn:apart; [|apply I.whole_correct]. apply andb_prop in apart as [? ?].
  replace (_ - _) with (- (w k - v k) / v k / w k) by (field; eauto using I.nonzero_correct).
  auto with interval.
Qed.

Lemma rounding_of_correct s i : runs v w s -> accounts v w s i ->
  differs (rounding_of s i) (true_value v w s) (w (index s)).
Proof.
  intros (Hvalid & Hhow & _ & Hw & _) (_ & Hz & Hown & _). unfold rounding_of. rewrite Hhow.
  apply rounding_error_correct; try easy. apply shape_op_correct; intros k; apply Ht.
Qed.

Lemma multiple_times_correct x o k :
  may_stand_for (multiple_times o k) (meaning x v o * v k) (meaning x w o * w k).
Proof.
  pose proof (square_of_correct k) as H.
  destruct o as [| | | |i| | | |i j|i j| | | | |]; try exact I; cbn [multiple_times meaning].
  - destruct (Pos.eqb_spec i k) as [->|]; [|exact I]. rewrite <- !Ropp_mult_distr_l.
    now apply opposite_correct.
  - destruct (Pos.eqb_spec j k) as [->|]; [|destruct (Pos.eqb_spec i k) as [->|]; [|exact I]];
      apply (times_node_correct _ _ _ _ _ _ H); ring.
  - destruct (Pos.eqb_spec i k) as [->|]; [|exact I].
    apply (over_node_correct _ _ _ _ _ _ H); unfold Rdiv; ring.
Qed.

Lemma weighted_first_correct j k : may_stand_for (weighted_first j k) (v j * v k) (w j * w k).
Proof.
  unfold weighted_first. destruct (Table.find earlier j) as [[s i]|] eqn:found; [|exact I].
  apply Hearlier in found as (<- & Hs & Hi).
  pose proof (multiple_times_correct (v (index s)) (operation (source s)) k) as H.
  rewrite <- (proj1 (proj2 (proj2 Hs))) in H. destruct multiple_times; [|exact I].
  revert H. apply after_rounding_correct.
  destruct (rounding_of_correct _ _ Hs Hi) as [r a Hr Ha ->].
  apply (Differs _ _ _ r (a * w k)); [exact Hr|apply I.mul_correct; [exact Ha|apply Ht]|].
  unfold true_value, Rdiv. ring.
Qed.

Lemma unrounded_correct x o : may_stand_for (unrounded o) (meaning x v o) (meaning x w o).
Proof.
  destruct o as [| | |i|i| |i j|i j|i j|i j| | | | |]; try exact I; cbn [unrounded meaning];
    pose proof (Hknown i) as Hi; [exact Hi|..].
  - destruct (at_ i); [now apply opposite_correct|exact I].
  - unfold sum_of. destruct (at_ i), (at_ j); try exact I;
      auto using joined_correct, summand_correct.
  - unfold sum_of, Rminus. destruct (at_ i), (at_ j); try exact I;
      auto using joined_correct, summand_correct, opposite_correct.
  - destruct (Pos.eqb_spec i j) as [<-|_]; [apply square_of_correct|].
    destruct (at_ i); [now apply (times_node_correct _ _ _ _ _ _ Hi)|]. pose proof (Hknown j) as Hj.
    destruct (at_ j); [apply (times_node_correct _ _ _ _ _ _ Hj); ring|].
    pose proof (weighted_first_correct i j). destruct (weighted_first i j); trivial.
    rewrite (Rmult_comm (v i)), (Rmult_comm (w i)). apply weighted_first_correct.
  - destruct (at_ i); [now apply (over_node_correct _ _ _ _ _ _ Hi)|exact I].
Qed.

Theorem distance_of_correct s i : runs v w s -> accounts v w s i ->
  may_stand_for (distance_of s i) (v (index s)) (w (index s)).
Proof.
  intros Hs Hi. pose proof (unrounded_correct (v (index s)) (operation (source s))) as H.
  rewrite <- (proj1 (proj2 (proj2 Hs))) in H. unfold distance_of. destruct unrounded; [|exact I].
  revert H. now apply after_rounding_correct, rounding_of_correct.
Qed.

End Node.
