(** * The equations of one step: first for its exact values, then for their errors.

    A node among the [cuts] has no slopes, and counts as anything in its range. *)

From Coq Require Import Floats Reals Lra List Bool.
From Certify Require Import Table Graph Intervals Functions Enclose Shape RoundingModel Adjoint
  Slopes Forward Response Recurrence.
Import ListNotations Binary64.
Open Scope R_scope.

Record hints := Hints { bounds : claims; cuts : list positive }.

Definition is_cut (h : hints) (k : positive) := existsb (Pos.eqb k) (cuts h).

Lemma satisfies_none x a y : contains a y -> satisfies x [] a y.
Proof. exists y. split; [easy|constructor; ring]. Qed.

Lemma satisfies_more x i s p l a y z :
  is_slope s p -> satisfies x l a z -> y = p * x i + z -> satisfies x ((i, s) :: l) a y.
Proof.
  intros Hp (r & Hr & H) ->. exists r. split; [easy|]. apply (more_slopes _ _ _ _ p); [easy|].
  now replace (_ - _ - _) with (z - r) by ring.
Qed.

Lemma satisfies_one x i s p y : is_slope s p -> y = p * x i -> satisfies x [(i, s)] I.zero y.
Proof.
  intros Hp ->. apply (satisfies_more _ _ _ p _ _ _ 0); auto using satisfies_none, I.zero_correct.
  ring.
Qed.

(** ** Exact values *)

(** What is lost if [a] is taken for a constant factor of [b]. *)
Definition loss (a b : interval) := I.upper (I.abs (I.mul (I.sub a a) b)).

Definition linear_part (V : positive -> interval) (o : op) :=
  let one i s := Some ([(i, s)], I.zero) in
  let either (first second : bool) i j :=
    if first then one i Plus else if second then one j Plus else None in
  match o with
  | Copy i => one i Plus
  | Neg i => one i Minus
  | Abs i =>
      if I.le I.zero (V i) then one i Plus else if I.le (V i) I.zero then one i Minus else None
  | Add i j => Some ([(i, Plus); (j, Plus)], I.zero)
  | Sub i j => Some ([(i, Plus); (j, Minus)], I.zero)
  | Mul i j =>
      if I.le (loss (V j) (V i)) (loss (V i) (V j)) then one i (Times (V j))
      else one j (Times (V i))
  | Div i j => one i (Times (I.div I.one (V j)))
  | Min i j => either (I.le (V i) (V j)) (I.le (V j) (V i)) i j
  | Max i j => either (I.le (V j) (V i)) (I.le (V i) (V j)) i j
  | If t yes no =>
      match decide V t with Some b => one (if b then yes else no) Plus | None => None end
  | Apply f i =>
      let m := I.point (I.mid (V i)) in
      let around := I.hull (V i) m in
      if F.is_smooth f around then
        let d := F.coefficient f 1 around in
        Some ([(i, Times d)], I.sub (F.enclose f m) (I.mul d m))
      else None
  | Input | Const _ | Pi | Pow _ _ => None
  end.

Lemma linear_part_correct V v x o l a :
  encloses V v -> linear_part V o = Some (l, a) -> satisfies v l a (meaning x v o).
Proof.
  intros HV. pose proof HV as each. unfold encloses in each.
  assert (order : forall i j, I.le (V i) (V j) = true -> v i <= v j)
    by (intros i j H; now apply (I.le_correct _ _ _ _ H)).
  assert (same : forall i, satisfies v [(i, Plus)] I.zero (v i))
    by (intros i; apply (satisfies_one _ _ _ 1); simpl; lra).
  assert (opposite : forall i, satisfies v [(i, Minus)] I.zero (- v i))
    by (intros i; apply (satisfies_one _ _ _ (-1)); simpl; lra).
  destruct o as [| | |i|i|i|i j|i j|i j|i j|i j|i j|i j|f i|t yes no];
    cbn [linear_part meaning]; try easy.
  - now intros [= <- <-].
  - now intros [= <- <-].
  - destruct (I.le I.zero _) eqn:sign; [|destruct (I.le _ I.zero) eqn:other]; intros [= <- <-].
    + now rewrite Rabs_pos_eq by (apply (I.le_correct _ _ _ _ sign); auto with interval).
    + now rewrite Rabs_left1 by (apply (I.le_correct _ _ _ _ other); auto with interval).
  - intros [= <- <-]. apply (satisfies_more _ _ _ 1 _ _ _ (v j)); simpl; auto; ring.
  - intros [= <- <-]. apply (satisfies_more _ _ _ 1 _ _ _ (- v j)); simpl; auto; ring.
  - destruct (I.le _ _); intros [= <- <-]; (eapply satisfies_one; [apply each|ring]).
  - intros [= <- <-]. apply (satisfies_one _ _ _ (1 / v j)); [|unfold Rdiv; ring].
    apply I.div_correct; auto with interval.
  - destruct (I.le (V i) _) eqn:first; [|destruct (I.le (V j) _) eqn:second]; intros [= <- <-].
    + now rewrite Rmin_left by auto.
    + now rewrite Rmin_right by auto.
  - destruct (I.le (V j) _) eqn:first; [|destruct (I.le (V i) _) eqn:second]; intros [= <- <-].
    + now rewrite Rmax_left by auto.
    + now rewrite Rmax_right by auto.
  - pose proof (I.point_correct (I.mid (V i))) as Hm. set (m := val _) in Hm.
    destruct (F.is_smooth _ _) eqn:smooth; [|easy]. intros [= <- <-].
    destruct (F.taylor_0 _ _ m (v i) smooth) as (t & Ht & ->);
      [apply I.hull_correct; auto..|].
    apply (satisfies_more _ _ _ (F.taylor f 1 t) _ _ _ (apply f m - F.taylor f 1 t * m));
      [now apply F.coefficient_correct|apply satisfies_none|ring].
    apply I.sub_correct; [exact (F.enclose_correct f _ _ Hm)|].
    apply I.mul_correct; [now apply F.coefficient_correct|exact Hm].
  - destruct (decide V t) as [b|] eqn:decided; intros [= <- <-].
    rewrite (decide_correct _ _ _ _ HV decided). now destruct b.
Qed.

Fixpoint value_equations (h : hints) (s : steps) (b : trie interval) :=
  match s with
  | [] => ([], b)
  | (k, n) :: s =>
      let plain := I.meet (enclose_op (range b) (operation n)) (range b k) in
      let a := I.meet plain (limit (bounds h) k) in
      let (l, last) := value_equations h s (put b k a) in
      (match (if is_cut h k then None else linear_part (range b) (operation n)) with
       | Some (slopes, rest) => Equation k slopes rest a
       | None => Equation k [] plain a
       end :: l, last)
  end.

Theorem value_equations_correct h v s : exact_run s v -> forall b, within v b ->
  chain (bounds h) v (fst (value_equations h s b)) (within v (snd (value_equations h s b))).
Proof.
  induction 1 as [|[k n] s Hk _ IH]; intros b Hb; [exact Hb|]. cbn [value_equations].
  set (plain := I.meet (enclose_op _ _) _).
  specialize (IH (put b k (I.meet plain (limit (bounds h) k)))).
  assert (Hplain : contains plain (v k)).
  { apply I.meet_correct; [rewrite Hk; now apply enclose_op_correct|apply Hb]. }
  destruct (value_equations h s _) as [l last].
  destruct (if is_cut h k then _ else _) as [[slopes rest]|] eqn:linear;
    (split; cbn [target Recurrence.slopes Recurrence.rest span];
     [|auto 6 using within_put, I.meet_correct]).
  - destruct (is_cut h k); [easy|]. rewrite Hk. now apply (linear_part_correct (range b)).
  - now apply satisfies_none.
Qed.

(** ** Errors *)

Definition share := I.hull I.zero I.one.

Lemma between_shares a b d : a <= d <= b \/ b <= d <= a ->
  exists p, contains share p /\ contains share (1 - p) /\ d = p * a + (1 - p) * b.
Proof.
  assert (unit : forall p, 0 <= p <= 1 -> contains share p).
  { intros p. apply I.connected; apply I.hull_correct; auto with interval. }
  intros H. enough (exists p, 0 <= p <= 1 /\ d = p * a + (1 - p) * b) as (p & ? & ?).
  { exists p. split; [|split; [|easy]]; apply unit; lra. }
  destruct (Req_dec a b) as [same|apart]; [exists 0; lra|].
  assert (Hp : (d - b) / (a - b) * (a - b) = d - b) by (field; lra).
  exists ((d - b) / (a - b)). split; [nra|lra].
Qed.

(** A minimum or a maximum passes on a share of each operand's error: the sector condition. *)
Definition error_slopes (o : op) (p : passing) :=
  match p, o with
  | Linear slopes, _ => Some slopes
  | Cut _, (Min i j | Max i j) => Some [(i, Times share); (j, Times share)]
  | Cut _, _ => None
  end.

Lemma error_slopes_correct v w x o p l : let d := meaning x w o - meaning x v o in
  passes v w p d -> error_slopes o p = Some l -> passes v w (Linear l) d.
Proof.
  destruct p; [now intros d H [= <-]|]. intros d _.
  destruct o as [| | | | | | | | | |i j|i j| | |]; intros [= <-];
    (destruct (between_shares (w i - v i) (w j - v j) d) as (p & ? & ? & ?);
     [unfold d; simpl; unfold Rmin, Rmax; do 2 case Rle_dec; lra|]);
    now apply (two_slopes _ _ _ _ _ _ p (1 - p)).
Qed.

Definition with_claim (i : info) (c : interval) : info :=
  let (d, e) := (delivered i, I.meet (error i) c) in
  let w := I.meet (value d) (I.add (exact i) e) in
  Info (exact i) (true_result i) (Delivery (own d) w (RoundingModel.form d)) (passed_on i) e.

Section Errors.
Variables (h : hints) (m : model) (graph : lookup) (b : trie interval).

Fixpoint error_equations (program : list step) (t : table) (done : list (step * info)) :=
  match program with
  | [] => ([], (t, done))
  | s :: program =>
      let (k, plain) := (index s, analyse m graph b t s) in
      let i := if Table.find (bounds h) k then with_claim plain (limit (bounds h) k) else plain in
      let (l, last) := error_equations program (put t k i) ((s, i) :: done) in
      let linear := error_slopes (operation (source s)) (passed_on plain) in
      (match (if is_cut h k then None else linear) with
       | Some slopes => Equation k slopes (own (delivered plain)) (error i)
       | None => Equation k [] (error plain) (error i)
       end :: l, last)
  end.

Variables v w : valuation.
Hypotheses (Hgraph : exact_graph graph v) (Hb : within v b).
Notation accounted := (Forall (fun '(s, i) => runs v w s /\ accounts v w s i)).

Lemma with_claim_correct s i c : accounts v w s i -> contains c (w (index s) - v (index s)) ->
  accounts v w s (with_claim i c).
Proof.
  intros [(Hv & Hw & He & Hshape) others] Hc. split; [|exact others].
  pose proof (I.meet_correct _ _ _ He Hc) as Herror. split; [exact Hv|split; [|now split]].
  apply I.meet_correct; [exact Hw|].
  replace (w (index s)) with (v (index s) + (w (index s) - v (index s))) by ring.
  now apply I.add_correct.
Qed.

Theorem error_equations_correct program : Forall (runs v w) program ->
  forall t done, NodeTable.describes_all v w t -> accounted done ->
  let result := error_equations program t done in
  chain (bounds h) (fun k => w k - v k) (fst result)
    (NodeTable.describes_all v w (fst (snd result)) /\ accounted (snd (snd result)) /\
     map fst (snd (snd result)) = rev program ++ map fst done).
Proof.
  induction 1 as [|s program Hs _ IH]; intros t done Ht Hdone; [easy|]. cbn [error_equations].
  pose proof (analyse_correct _ _ m _ _ _ _ Hgraph Hb Ht Hs) as Hplain.
  set (plain := analyse _ _ _ _ _) in *. set (k := index s).
  set (i := if Table.find _ k then _ else plain). specialize (IH (put t k i) ((s, i) :: done)).
  assert (Hi : contains (limit (bounds h) k) (w k - v k) -> accounts v w s i).
  { unfold i. destruct (Table.find _ k); auto using with_claim_correct. }
  destruct (error_equations program _ _) as [l last]. cbn [rev]. rewrite <- app_assoc.
  destruct (if is_cut h k then _ else _) as [found|] eqn:linear;
    (split; cbn [target slopes rest span];
     [|intros H%Hi; split; [apply H|apply IH; [|now constructor]];
       exact (put_everywhere (NodeTable.describes v w) _ _ _ _ Ht (proj1 H))]).
  - destruct (is_cut h k); [easy|]. destruct Hplain as (_ & _ & Hown & Hpass).
    eexists. split; [exact Hown|]. destruct Hs as (_ & _ & Hv & _). fold k in Hv, Hpass |- *.
    replace (_ - _ - _) with (true_value v w s - v k) by ring.
    unfold true_value in *. fold k in Hpass |- *. rewrite Hv in Hpass at 2. rewrite Hv at 2.
    exact (error_slopes_correct _ _ _ _ _ _ Hpass linear).
  - apply satisfies_none, Hplain.
Qed.

End Errors.
