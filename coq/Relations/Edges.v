(** * A forward pass in cases, on either side of a power of two.

    A result that may lie in two binades has the error of the upper one and the grain of the lower.
    No cut of the inputs parts the two. *)

From Coq Require Import Reals Lra List Bool.
From Certify Require Import Table Graph Floats Intervals Enclose Scope Shape RoundingModel Slopes
  Forward.
Import ListNotations.
Open Scope R_scope.

(** The power of two, or its opposite, that is furthest from 0 in [z]. *)
Definition edge_of (z : interval) : float :=
  if PrimFloat.ltb (hi z) (PrimFloat.opp (lo z)) then PrimFloat.opp (binade (lo z))
  else binade (hi z).

Definition coarser (s t : shape) : shape := Shape (I.max (grain s) (grain t)) (bits s).

Lemma coarser_correct s t x : shaped s x -> shaped t x -> shaped (coarser s t) x.
Proof.
  intros [(g & ? & ?) short] [(h & ? & ?) _]. split; [|exact short].
  exists (Rmax g h). split; [now apply I.max_correct|now apply Rmax_case].
Qed.

(** What is known of a node whose true result is within [side]. *)
Definition on_side (m : model) (t : table) (s : step) (i : info) (side : interval) : info :=
  let z := I.meet (true_result i) side in
  let old := delivered i in
  let new := deliver m (how s) z shapeless (offsets t (operation (source s))) in
  Info (exact i) z
    (Delivery (I.meet (own old) (own new)) (I.meet (value old) (value new))
       (coarser (form old) (form new)))
    (passed_on i) (error i).

Section Cases.
Variables (m : model) (graph : lookup) (b : box) (edges : list positive).
Variable closes : table -> list (step * info) -> bool.

Fixpoint on_both_sides (program : list step) (t : table) (done : list (step * info)) : bool :=
  match program with
  | [] => closes t done
  | s :: program =>
      let i := analyse m graph b t s in
      let go i := on_both_sides program (put t (index s) i) ((s, i) :: done) in
      let z := true_result i in
      if existsb (Pos.eqb (index s)) edges then
        let c := edge_of z in
        if PrimFloat.ltb (lo z) c && PrimFloat.ltb c (hi z) then
          if go (on_side m t s i (I.up_to (I.point c)))
          then go (on_side m t s i (I.from (I.point c))) else false
        else go i
      else go i
  end.

Variables v w : valuation.
Hypotheses (Hgraph : exact_graph graph v) (Hb : within v b).

Lemma on_side_correct t s i side : describes_all v w t -> runs v w s -> accounts v w s i ->
  contains side (true_value v w s) -> accounts v w s (on_side m t s i side).
Proof.
  intros Ht (Hvalid & Hhow & _ & Hw & _) ((? & ? & ? & ?) & Hz & ? & ?) Hside.
  pose proof (I.meet_correct _ _ _ Hz Hside) as narrowed.
  destruct (deliver_correct m _ _ _ _ _ _ Hvalid Hw narrowed (shapeless_correct _)
    (offsets_correct _ _ _ _ _ Ht)) as (new_own & new_value & new_shape).
  rewrite <- Hhow in new_own, new_value, new_shape. unfold on_side, accounts, describes, computed.
  cbn [exact true_result delivered passed_on error own value form].
  auto 8 using I.meet_correct, coarser_correct.
Qed.

Lemma nothing_known : describes_all v w Empty.
Proof. intros k. do 3 (split; [apply I.whole_correct|]). apply shapeless_correct. Qed.

(** Some case holds, and its pass has all that a plain one has. *)
Theorem on_both_sides_correct program : Forall (runs v w) program -> forall t done,
  describes_all v w t -> Forall (fun '(s, i) => runs v w s /\ accounts v w s i) done ->
  on_both_sides program t done = true -> exists t' done', closes t' done' = true /\
  describes_all v w t' /\ Forall (fun '(s, i) => runs v w s /\ accounts v w s i) done' /\
  map fst done' = rev program ++ map fst done.
Proof.
  induction 1 as [|s program Hs _ IH]; intros t done Ht Hdone; [now exists t, done|].
  pose proof (analyse_correct v w m _ _ _ _ Hgraph Hb Ht Hs) as Hi.
  cbn [on_both_sides rev]. rewrite <- app_assoc. cbv zeta. set (i := analyse _ _ _ _ _) in *.
  pose proof (fun j (Hj : accounts v w s j) => IH _ ((s, j) :: done)
    (put_everywhere (describes v w) _ _ _ _ Ht (proj1 Hj)) (Forall_cons (s, j) (conj Hs Hj) Hdone))
    as go.
  destruct existsb; [|exact (go i Hi)]. destruct (_ && _); [|exact (go i Hi)].
  generalize (edge_of (true_result i)). intros c [below above]%andb_prop.
  destruct (Rle_or_lt (true_value v w s) (val c)) as [side|side%Rlt_le];
    [revert below|revert above]; apply go, on_side_correct;
    eauto using I.up_to_correct, I.from_correct, I.point_correct.
Qed.

End Cases.
