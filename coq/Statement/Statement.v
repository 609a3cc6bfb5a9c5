(** * From what the checker establishes to a theorem that looks like the source.

    Each theorem here has a statement that computes, for a given problem, to the formula that the
    emitted file shows. So the emitted proof is one application, which the kernel checks by
    conversion. That costs the size of the program as a tree; Listing.v serves larger ones. *)

From Coq Require Import Reals List Bool Lia.
From Flocq Require Import Core.
From Certify Require Import Table Graph.
Open Scope R_scope.

(** The kernel takes exponential time to refute a false conversion between nested roundings, so this
    compares normal forms first. The file that uses it makes the functions on reals opaque. *)
Ltac shows theorem :=
  let proved := type of theorem in
  let proved := eval lazy in proved in
  let stated := lazymatch goal with |- ?stated => eval lazy in stated end in
  tryif constr_eq proved stated then exact_no_check theorem
  else fail "the statement is not the one that the certificate proves".

(** ** Formulas from lists, with no trailing [True] *)

Fixpoint all (l : list Prop) : Prop :=
  match l with nil => True | P :: nil => P | P :: l => P /\ all l end.

Fixpoint any (l : list Prop) : Prop :=
  match l with nil => False | P :: nil => P | P :: l => P \/ any l end.

Fixpoint implies (l : list Prop) (Q : Prop) : Prop :=
  match l with nil => Q | P :: l => P -> implies l Q end.

Definition also (P : Prop) (l : list Prop) : Prop := match l with nil => P | _ => P /\ all l end.

Lemma all_cons P l : all (P :: l) <-> P /\ all l.
Proof. destruct l; simpl; tauto. Qed.

Lemma all_app l m : all (l ++ m) <-> all l /\ all m.
Proof.
  induction l as [|P l IH]; [simpl; tauto|]. rewrite <- app_comm_cons, !all_cons. tauto.
Qed.

Lemma all_map {A} (f : A -> Prop) l : all (map f l) <-> Forall f l.
Proof.
  induction l as [|a l IH]; [now split|]. cbn [map]. rewrite all_cons, Forall_cons_iff. tauto.
Qed.

Lemma all_flat_map {A} (f : A -> list Prop) l :
  all (flat_map f l) <-> Forall (fun a => all (f a)) l.
Proof.
  induction l as [|a l IH]; [now split|]. cbn [flat_map]. rewrite all_app, Forall_cons_iff. tauto.
Qed.

Lemma any_map {A} (f : A -> Prop) l : Exists f l -> any (map f l).
Proof.
  induction 1 as [a l here|a l later IH]; destruct l; simpl in *; tauto.
Qed.

Lemma implies_all l (Q : Prop) : (all l -> Q) -> implies l Q.
Proof.
  induction l as [|P l IH]; intros follows; [now apply follows|].
  intros HP. apply IH. intros Hl. now apply follows, all_cons.
Qed.

Lemma also_intro (P : Prop) l : P -> all l -> also P l.
Proof. now destruct l. Qed.

(** ** Solving the equations of a graph, node by node *)

Fixpoint test_before (k : positive) (t : test) : bool :=
  match t with
  | Always => true
  | Less i j | LessEq i j | Equal i j => (i <? k) && (j <? k)
  | Not t => test_before k t
  | And s t | Or s t => test_before k s && test_before k t
  end%positive.

Definition op_before (k : positive) (o : op) : bool :=
  match o with
  | Input | Const _ | Pi => true
  | Copy i | Neg i | Abs i | Apply _ i => i <? k
  | Add i j | Sub i j | Mul i j | Div i j | Min i j | Max i j | Pow i j => (i <? k) && (j <? k)
  | If t i j => test_before k t && ((i <? k) && (j <? k))
  end%positive.

Definition ordered (s : steps) : bool := forallb (fun '(k, n) => op_before k (operation n)) s.

Section Agreement.
Variables (k : positive) (u v : valuation).
Hypothesis agree : forall i, (i <? k)%positive = true -> u i = v i.

Lemma holds_before t : test_before k t = true -> holds u t = holds v t.
Proof.
  induction t as [|i j|i j|i j|t IH|s IHs t IHt|s IHs t IHt]; simpl; rewrite ?andb_true_iff;
    intros before; now rewrite ?agree, ?IH, ?IHs, ?IHt by tauto.
Qed.

Lemma meaning_before x o : op_before k o = true -> meaning x u o = meaning x v o.
Proof.
  destruct o; simpl; rewrite ?andb_true_iff; intros before;
    now rewrite ?holds_before, ?agree by tauto.
Qed.
End Agreement.

(** A rule gives a node's value from the values of the nodes before it. *)
Definition rule := positive -> node -> valuation -> R.

Fixpoint fill (f : rule) (s : steps) (t : trie R) : trie R :=
  match s with nil => t | (k, n) :: s => fill f s (put t k (f k n (get 0 t))) end.

Definition solve (f : rule) (s : steps) : valuation := get 0 (fill f s Empty).

Lemma fill_keeps f l : forall k t i,
  (i < k)%positive -> get 0 (fill f (numbered k l) t) i = get 0 t i.
Proof.
  induction l as [|n l IH]; intros k t i earlier; simpl; [easy|].
  rewrite IH, get_put by lia. destruct (Pos.eqb_spec i k); [lia|easy].
Qed.

Lemma fill_spec f l : forall k t j n, In (j, n) (numbered k l) ->
  let v := get 0 (fill f (numbered k l) t) in
  exists u, v j = f j n u /\ forall i, (i < j)%positive -> u i = v i.
Proof.
  induction l as [|m l IH]; intros k t j n; [easy|]. intros [[= <- <-]|later].
  - exists (get 0 t). split.
    + simpl. rewrite fill_keeps, get_put, Pos.eqb_refl by lia. reflexivity.
    + intros i earlier. now rewrite fill_keeps.
  - exact (IH _ _ _ _ later).
Qed.

Lemma solve_spec f l k n : let s := numbered 1 l in ordered s = true -> In (k, n) s ->
  exists u, solve f s k = f k n u /\
    forall x, meaning x u (operation n) = meaning x (solve f s) (operation n).
Proof.
  intros s order step. destruct (fill_spec f l _ Empty _ _ step) as (u & value & agree).
  exists u. split; [exact value|]. intros x. apply (meaning_before k).
  - intros i earlier. now apply agree, Pos.ltb_lt.
  - exact (proj1 (forallb_forall _ _) order _ step).
Qed.

Lemma numbered_app {A} (l m : list A) : forall k,
  exists j, numbered k (l ++ m) = numbered k l ++ numbered j m.
Proof.
  induction l as [|a l IH]; intros k; [now exists k|].
  destruct (IH (Pos.succ k)) as [j rest]. exists j. simpl. now rewrite rest.
Qed.

Lemma body_ordered p : ordered (all_steps p) = true -> ordered (body_steps p) = true.
Proof.
  unfold all_steps, ordered. destruct (numbered_app (body p) (extra p) 1) as [j ->].
  rewrite forallb_app. now intros [order _]%andb_prop.
Qed.

(** ** The exact values *)

Definition exact_values (p : problem) (input : valuation) : valuation :=
  solve (fun k n u => meaning (input k) u (operation n)) (all_steps p).

Definition listed (xs : list R) : valuation := get 0 (of_pairs (numbered 1 xs)).

Lemma exact_values_spec p input k n : ordered (all_steps p) = true -> In (k, n) (all_steps p) ->
  exact_values p input k = meaning (input k) (exact_values p input) (operation n).
Proof.
  intros order step.
  destruct (solve_spec (fun k n u => meaning (input k) u (operation n)) _ _ _ order step)
    as (u & value & agree).
  now rewrite agree in value.
Qed.

Lemma exact_values_run p input :
  ordered (all_steps p) = true -> exact_run (all_steps p) (exact_values p input).
Proof.
  intros order. apply Forall_forall. intros [k n] step.
  generalize (exact_values_spec p input k n order step). now destruct (operation n).
Qed.

(** A range with no end names the input itself there. *)
Definition in_range (v : valuation) (k low high : positive) : list Prop :=
  match (low =? k)%positive, (high =? k)%positive with
  | false, false => (v low <= v k <= v high) :: nil
  | false, true => (v low <= v k) :: nil
  | true, false => (v k <= v high) :: nil
  | true, true => nil
  end.

Definition domain (p : problem) (v : valuation) : list Prop :=
  flat_map (fun '(k, (low, high)) => in_range v k low high) (numbered 1 (ranges p)) ++
  map (fun k => 0 <= v k) (constraints p).

Lemma domain_iff p v : all (domain p v) <-> in_domain p v.
Proof.
  unfold domain, in_domain. rewrite all_app, all_flat_map, all_map. apply and_iff_compat_r.
  split; apply Forall_impl; intros [k [low high]]; unfold in_range;
    destruct (Pos.eqb_spec low k) as [->|], (Pos.eqb_spec high k) as [->|]; simpl;
    pose proof (Rle_refl (v k)); tauto.
Qed.

(** ** Safety, less the conditions that are trivially true *)

Definition partial (o : op) : bool :=
  match o with
  | Div _ _ | Pow _ _ => true
  | Apply f _ => negb (is_total f)
  | _ => false
  end.

Definition bounded_range (r : rounding) : bool :=
  match r with Round _ _ | Nearest _ | Library _ _ => true | _ => false end.

Definition condition (needed : bool) (v : valuation) (g : test) (P : Prop) : list Prop :=
  if needed then match g with Always => P | _ => holds v g = true -> P end :: nil else nil.

Definition exact_conditions (v : valuation) (n : node) : list Prop :=
  condition (partial (operation n)) v (guard n) (defined v (operation n)).

Definition float_conditions (w : valuation) (result : R) (n : node) : list Prop :=
  exact_conditions w n ++
  condition (bounded_range (rounded n)) w (guard n) (finite (rounded n) result).

Lemma condition_intro needed v g (P : Prop) :
  (holds v g = true -> P) -> all (condition needed v g P).
Proof. destruct needed, g; simpl; auto. Qed.

Lemma float_conditions_intro w result n :
  (holds w (guard n) = true -> defined w (operation n) /\ finite (rounded n) result) ->
  all (float_conditions w result n).
Proof. intros safe. apply all_app. split; apply condition_intro; tauto. Qed.

Definition exact_safety (p : problem) (v : valuation) : list Prop :=
  flat_map (exact_conditions v) (body p).

Definition float_safety (p : problem) (w : valuation) : list Prop :=
  flat_map (fun '(k, n) => float_conditions w (w k) n) (body_steps p).

Lemma exact_safety_intro p v : exact_safe (body_steps p) v -> all (exact_safety p v).
Proof.
  unfold exact_safety, body_steps. rewrite all_flat_map. generalize 1%positive.
  induction (body p) as [|n l IH]; intros k safe; [constructor|].
  apply Forall_cons_iff in safe as [here later].
  constructor; [now apply condition_intro|exact (IH _ later)].
Qed.

Lemma float_safety_intro p w : float_safe (body_steps p) w -> all (float_safety p w).
Proof.
  intros safe. apply all_flat_map. revert safe. apply Forall_impl.
  intros [k n]. apply float_conditions_intro.
Qed.

(** ** Inequalities *)

Theorem inequality_statement p claims :
  inequality_holds p claims -> ordered (all_steps p) = true -> forall xs,
  let v := exact_values p (listed xs) in
  implies (domain p v)
    (also (any (map (fun '(value, least) => v least <= v value) claims)) (exact_safety p v)).
Proof.
  intros holds order xs v. apply implies_all. intros inside%domain_iff.
  destruct (holds v (exact_values_run _ _ order) inside) as [safe claim].
  apply also_intro; [now apply any_map|now apply exact_safety_intro].
Qed.

(** ** Programs *)

(** Where a rounding leaves the result open, the theorem's own variables choose it. *)
Definition choices := list (positive * (valuation -> R)).

Definition float_rule (v : valuation) (chosen : positive -> valuation -> R) : rule :=
  fun k n u =>
    let z := meaning (v k) u (operation n) in
    match rounded n with
    | Exact | Stored _ => z
    | Round f m => round radix2 (fexp f) (integer_rounding m) z
    | Nearest _ | Library _ _ | Perturb _ => chosen k u
    end.

Definition float_values (p : problem) (v : valuation) (c : choices) : valuation :=
  solve (float_rule v (get (fun _ => 0) (of_pairs c))) (body_steps p).

(** What the theorem's hypotheses must provide. *)
Definition obligations (p : problem) (v w : valuation) : list Prop :=
  flat_map (fun '(k, n) =>
    let z := meaning (v k) w (operation n) in
    match rounded n with
    | Exact | Round _ _ => nil
    | Stored f => representable f z :: nil
    | r => rounds r z (w k) :: nil
    end) (body_steps p).

Lemma perturbed (size e z : R) :
  Rabs e <= size -> exists e', Rabs e' <= size /\ z * (1 + e) = z * (1 + e').
Proof. now exists e. Qed.

Lemma float_values_run p v c : ordered (body_steps p) = true ->
  all (obligations p v (float_values p v c)) -> float_run (body_steps p) v (float_values p v c).
Proof.
  intros order given%all_flat_map. rewrite Forall_forall in given.
  apply Forall_forall. intros [k n] step. specialize (given _ step). cbv beta iota zeta in given.
  destruct (solve_spec (float_rule v (get (fun _ => 0) (of_pairs c))) _ _ _ order step)
    as (u & value & agree).
  unfold float_rule at 2 in value. rewrite agree in value.
  destruct (rounded n); simpl in *; auto.
Qed.

(** What holds of all runs on the domain holds of the values that a statement computes. *)
Section Program.
Variables (p : problem) (P : valuation -> valuation -> Prop).
Hypothesis always :
  forall v w, exact_run (all_steps p) v -> float_run (body_steps p) v w -> in_domain p v -> P v w.
Hypothesis order : ordered (all_steps p) = true.
Variables (xs : list R) (c : choices).
Let v := exact_values p (listed xs).
Let w := float_values p v c.
Hypothesis given : all (obligations p v w).

Theorem program_statement (said : valuation -> valuation -> Prop) :
  (P v w -> said v w) -> implies (domain p v) (said v w).
Proof.
  intros follows. apply implies_all. intros inside%domain_iff.
  exact (follows (always v w (exact_values_run _ _ order)
    (float_values_run _ _ _ (body_ordered _ order) given) inside)).
Qed.
End Program.

Definition roundoff_statement p g bound (bounded : roundoff_bounded p g bound) order xs c given :=
  program_statement p _ bounded order xs c given
    (fun v w =>
      error_within (measured g) (real_of bound) (v (reference_node g)) (w (computed_node g)))
    (@proj1 _ _).

Definition safe_statement p g bound (bounded : roundoff_bounded p g bound) order xs c given :=
  program_statement p _ bounded order xs c given
    (fun v w => also (all (float_safety p w)) (exact_safety p v))
    (fun '(conj _ (conj exactly computed)) =>
      also_intro _ _ (float_safety_intro _ _ computed) (exact_safety_intro _ _ exactly)).
