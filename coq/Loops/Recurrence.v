(** * From one equation for each node of a step to bounds that hold at every step.

    The same serves the exact values and their errors. A node with a claim is written as a linear
    form of the state and of symbols, and all that is not linear in it becomes one more symbol.
    Slopes are centred there and not before, so the two halves of a clamp count as one slope in
    [0, 1]. The equations may rely on the claims of earlier nodes, and of earlier steps. *)

From Coq Require Import Floats Arith Reals Lra Lia List Bool.
From Certify Require Import Table Graph Intervals Enclose Adjoint Slopes Response.
Import ListNotations Binary64.
Open Scope R_scope.

Definition claims := trie claim.

Definition limit (c : claims) (k : positive) : interval :=
  match Table.find c k with Some c => claimed c | None => I.whole end.

Definition obeys (c : claims) (k : positive) (a : interval) : bool :=
  match Table.find c k with Some c => inside a c | None => false end.

Lemma obeys_correct c k a x : obeys c k a = true -> contains a x -> contains (limit c k) x.
Proof. unfold obeys, limit. destruct Table.find; [apply inside_correct|easy]. Qed.

(** The node is a combination of others plus [rest]. Given its claim, it lies in [span]. *)
Record equation := Equation {
  target : positive; slopes : list (positive * slope); rest : interval; span : interval }.

Definition satisfies (x : valuation) (slopes : list (positive * slope)) (rest : interval) (y : R) :=
  exists r, contains rest r /\ combination is_slope x slopes (y - r).

Fixpoint chain (c : claims) (x : valuation) (l : list equation) (last : Prop) : Prop :=
  match l with
  | [] => last
  | e :: l => let y := x (target e) in
      satisfies x (slopes e) (rest e) y /\
      (contains (limit c (target e)) y -> contains (span e) y /\ chain c x l last)
  end.

Lemma chain_weaken c x l (P Q : Prop) : chain c x l P -> (P -> Q) -> chain c x l Q.
Proof. induction l as [|e l IH]; simpl; tauto. Qed.

(** ** Sums of claimed nodes, each with its factor, its form and its range *)

Inductive sum := Rest (a : interval) | Term (factor : interval) (f : form) (a : interval) (s : sum).

Fixpoint sums_to (zs : list R) (s : sum) (y : R) : Prop :=
  match s with
  | Rest a => contains a y
  | Term factor f a s => exists c x,
      contains factor c /\ spans f zs x /\ contains a x /\ sums_to zs s (y - c * x)
  end.

Fixpoint shifted (s : sum) (b : interval) : sum :=
  match s with Rest a => Rest (I.add b a) | Term c f a s => Term c f a (shifted s b) end.

(** [p] times [s], plus [t]. *)
Fixpoint added (p : slope) (s t : sum) : sum :=
  match s with
  | Rest a => shifted t (scale a p)
  | Term c f a s => Term (scale c p) f a (added p s t)
  end.

Fixpoint centred (s : sum) : form * interval :=
  match s with
  | Rest a => ([], a)
  | Term c f a s =>
      let (g, r) := centred s in
      let m := I.mid c in (plus (times m f) g, I.add (I.mul (I.sub c (I.point m)) a) r)
  end.

Lemma sums_same zs s y z : sums_to zs s y -> y = z -> sums_to zs s z.
Proof. now intros H <-. Qed.

Lemma sums_longer zs ms s : forall y, sums_to zs s y -> sums_to (zs ++ ms) s y.
Proof.
  induction s as [|c f a s IH]; [easy|]. intros y (p & x & ? & ? & ? & ?). exists p, x.
  auto using spans_longer.
Qed.

Lemma shifted_correct zs b z s : contains b z ->
  forall y, sums_to zs s y -> sums_to zs (shifted s b) (z + y).
Proof.
  intros Hz. induction s as [|c f a s IH]; intros y; [now apply I.add_correct|].
  intros (p & x & ? & ? & ? & H'%IH). exists p, x. do 3 (split; [easy|]).
  apply (sums_same _ _ _ _ H'). ring.
Qed.

Lemma added_correct zs p q t z s : is_slope p q -> sums_to zs t z ->
  forall y, sums_to zs s y -> sums_to zs (added p s t) (y * q + z).
Proof.
  intros Hq Hz. induction s as [|c f a s IH]; intros y.
  - intros Hy. apply shifted_correct; auto using scale_correct.
  - intros (d & x & ? & ? & ? & H'%IH). exists (d * q), x. split; [now apply scale_correct|].
    do 2 (split; [easy|]). apply (sums_same _ _ _ _ H'). ring.
Qed.

Lemma centred_correct zs s : forall y, sums_to zs s y ->
  exists r, contains (snd (centred s)) r /\ spans (fst (centred s)) zs (y - r).
Proof.
  induction s as [|c f a s IH]; intros y; cbn [centred].
  - exists y. split; [easy|apply Rminus_eq_0].
  - intros (p & x & Hp & Hf & Hx & (r & Hr & Hg)%IH). destruct (centred s) as [g b].
    exists ((p - val (I.mid c)) * x + r). cbn [fst snd] in *. split; [auto with interval|].
    apply (spans_same _ _ _ _ (plus_correct _ _ _ _ _ (times_correct _ _ _ _ Hf) Hg)). ring.
Qed.

(** ** The linear system of a step *)

Record basis := Basis { sums : trie sum; variables : list interval }.

Definition sum_of (b : basis) := get (Rest I.whole) (sums b).

Definition fresh (b : basis) : form := map (fun _ => I.zero) (variables b) ++ [I.one].

(** Node [k] is [f], which includes a new variable that lies in [r]. *)
Definition extended (b : basis) k (f : form) (a r : interval) :=
  Basis (put (sums b) k (Term I.one f a (Rest I.zero))) (variables b ++ [r]).

Definition combined (b : basis) (e : equation) : sum :=
  fold_right (fun '(i, p) => added p (sum_of b i)) (Rest (rest e)) (slopes e).

Fixpoint linearised (c : claims) (l : list equation) (b : basis) : list duty * basis :=
  match l with
  | [] => ([], b)
  | e :: l =>
      match Table.find c (target e) with
      | None => linearised c l (Basis (put (sums b) (target e) (combined b e)) (variables b))
      | Some claim =>
          let (f, r) := centred (combined b e) in
          let f := plus f (fresh b) in
          let b := extended b (target e) f (span e) r in
          let (duties, last) := linearised c l b in (Duty f (variables b) claim :: duties, last)
      end
  end.

Definition of_states (c : claims) (states : list positive) (b : basis) :=
  fold_left (fun b k => extended b k (fresh b) (limit c k) (limit c k)) states b.

Section Linearised.
Variables (c : claims) (x : valuation).

Definition describes (b : basis) (zs : list R) :=
  within_all (variables b) zs /\ forall k, sums_to zs (sum_of b k) (x k).

Lemma fresh_correct b zs m : describes b zs -> spans (fresh b) (zs ++ [m]) m.
Proof.
  intros [H _]. unfold fresh. induction H as [|a z ranges zs _ _ IH].
  - exists 1. split; [apply I.one_correct|simpl; ring].
  - exists 0. split; [apply I.zero_correct|]. apply (spans_same _ _ _ _ IH). ring.
Qed.

Lemma extended_correct b zs k f a r m : describes b zs -> contains r m ->
  spans f (zs ++ [m]) (x k) -> contains a (x k) -> describes (extended b k f a r) (zs ++ [m]).
Proof.
  intros [Hzs Hsums] Hm Hf Ha. split; [apply Forall2_app; auto|].
  apply (put_everywhere (fun k s => sums_to _ s (x k))); [intros j; apply sums_longer, Hsums|].
  exists 1, (x k). split; [apply I.one_correct|]. do 2 (split; [easy|]).
  rewrite Rmult_1_l, Rminus_eq_0. apply I.zero_correct.
Qed.

Lemma combined_correct b zs e y :
  describes b zs -> satisfies x (slopes e) (rest e) y -> sums_to zs (combined b e) y.
Proof.
  intros [_ Hsums] (r & Hr & H). replace y with (y - r + r) by ring. unfold combined.
  induction H as [z ->|i p q l z Hq _ IH]; [now rewrite Rplus_0_l|].
  apply (sums_same _ _ _ _ (added_correct _ _ _ _ _ _ Hq IH _ (Hsums i))). ring.
Qed.

Lemma of_states_correct states : Forall (fun k => contains (limit c k) (x k)) states ->
  forall b zs, describes b zs -> describes (of_states c states b) (zs ++ map x states).
Proof.
  induction 1 as [|k states Hk _ IH]; intros b zs Hb; [now rewrite app_nil_r|].
  change (map x (k :: states)) with ([x k] ++ map x states). rewrite app_assoc.
  apply IH, extended_correct; auto using fresh_correct.
Qed.

Lemma linearised_correct xs Q l : forall b ms, describes b (xs ++ ms) -> chain c x l Q ->
  Forall (is_met xs) (fst (linearised c l b)) ->
  Q /\ exists ms, describes (snd (linearised c l b)) (xs ++ ms).
Proof.
  induction l as [|e l IH]; intros b ms Hb; [eauto|]. cbn [chain linearised]. unfold limit.
  intros [Hsum%(combined_correct _ _ _ _ Hb) later]. destruct (Table.find c _) as [claim|].
  - apply centred_correct in Hsum as (m & Hm & Hf). destruct (centred _) as [f r].
    set (g := plus f _). specialize (IH (extended b (target e) g (span e) r) (ms ++ [m])).
    destruct (linearised c l _) as [duties last]. intros [met others]%Forall_cons_iff.
    assert (Hg : spans g ((xs ++ ms) ++ [m]) (x (target e))).
    { apply (spans_same _ _ (x (target e) - m + m)); [|ring].
      apply plus_correct; auto using spans_longer, fresh_correct. }
    destruct later as [Hspan later].
    { apply (met (ms ++ [m])); rewrite app_assoc; [apply Forall2_app; [apply Hb|auto]|easy]. }
    apply IH; auto. rewrite app_assoc. now apply extended_correct.
  - apply (IH _ ms); [|apply later, I.whole_correct]. split; [apply Hb|].
    apply (put_everywhere (fun k s => sums_to _ s (x k))); [apply Hb|exact Hsum].
Qed.

End Linearised.

(** ** Every step *)

Section Induction.
Context {state : Type}.
Variables (held next : state -> positive) (begins : state -> interval) (states : list state).

Definition check_recurrence (c : claims) (depth : nat) (l : list equation) : bool :=
  let (duties, b) := linearised c l (of_states c (map held states) (Basis Empty [])) in
  let row s := centred (sum_of b (next s)) in
  let s := System (map begins states) (map (fun s => limit c (held s)) states) (variables b)
             (map (fun s => fst (row s)) states) in
  forallb (fun s => I.is_zero (snd (row s))) states && forallb (check_duty s depth) duties.

Lemma Forall2_maps {A B} (P : A -> B -> Prop) f g :
  Forall (fun s => P (f s) (g s)) states -> Forall2 P (map f states) (map g states).
Proof. induction 1; simpl; auto. Qed.

(** [before t] is what step [t] is given, and [after t] what it establishes. *)
Theorem check_recurrence_correct c depth l (x : nat -> valuation) (before after : nat -> Prop) :
  check_recurrence c depth l = true ->
  Forall (fun s => contains (begins s) (x 0%nat (held s))) states ->
  (forall t, Forall (fun s => x (S t) (held s) = x t (next s)) states) ->
  before 0%nat -> (forall t, after t -> before (S t)) ->
  (forall t, before t -> Forall (fun s => contains (limit c (held s)) (x t (held s))) states) ->
  (forall t, before t -> chain c (x t) l (after t)) ->
  forall t, after t.
Proof.
  unfold check_recurrence. intros checked started moves first kept boxed chained.
  pose proof (fun x xs Q => linearised_correct c x xs Q l
    (of_states c (map held states) (Basis Empty [])) []) as Hlinear.
  destruct (linearised _ _ _) as [duties b]. set (s := System _ _ _ _) in checked.
  apply andb_prop in checked as [whole met]. rewrite forallb_forall in whole, met.
  set (xs := fun t => map (fun s => x t (held s)) states).
  enough (H : forall t, after t /\ follows s (xs t) (xs (S t))) by apply H.
  intros now. induction now as [now IH] using lt_wf_ind.
  assert (given : forall t, (t <= now)%nat -> before t).
  { intros [|t] past; [exact first|]. apply kept, IH. lia. }
  destruct (Hlinear (x now) (xs now) (after now)) as (done & ms & Hms & Hsums); auto.
  - rewrite app_nil_r. unfold xs. rewrite <- (map_map held (x now)).
    refine (of_states_correct _ _ _ _ _ [] _); [apply Forall_map; auto|].
    split; [constructor|intros k; apply I.whole_correct].
  - apply Forall_forall. intros d H%met. revert H. apply check_duty_correct.
    + now apply Forall2_maps.
    + intros t past. apply Forall2_maps. auto.
    + intros t past. now apply IH.
  - split; [exact done|]. exists ms. split; [exact Hms|]. apply Forall2_maps, Forall_forall.
    intros k listed. rewrite (proj1 (Forall_forall _ _) (moves now) _ listed).
    destruct (centred_correct _ _ _ (Hsums (next k))) as (r & Hr & H).
    now rewrite (I.is_zero_correct _ _ (whole _ listed) Hr), Rminus_0_r in H.
Qed.

End Induction.
