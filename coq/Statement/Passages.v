(** * A long listing, compared with its statement in files that do not depend on each other.

    A passage is a run of blocks. The file that states it also shows, by conversion, that it is
    what Listing.v says of those blocks. Here the passages are joined, which opens no block. *)

From Coq Require Import List FunctionalExtensionality.
From Certify Require Import Statement Listing.

(** The kernel unfolds these last, so that it compares their arguments and not their values. *)
Strategy 100 [all].
Strategy 200 [blocks].

Lemma followed {A} {f : A -> list Prop} {l m x y} :
  blocks f l = x -> blocks f m = y -> blocks f (l ++ m) = x ++ y.
Proof. intros <- <-. apply flat_map_app. Qed.

Lemma beside {a b x y : list Prop} : a = x -> b = y -> a ++ b = x ++ y.
Proof. now intros -> ->. Qed.

Lemma of_one_run {F G : values -> list Prop} :
  (forall v, F v = G v) -> (fun v => all (F v)) = (fun v => all (G v)).
Proof. intros same. extensionality v. now rewrite same. Qed.

Lemma of_both_runs {F G : values -> values -> list Prop} :
  (forall v w, F v w = G v w) -> (fun v w => all (F v w)) = (fun v w => all (G v w)).
Proof. intros same. extensionality v. now apply of_one_run. Qed.

(** Where nothing can be undefined, [D] is empty. Computing that would read every line once more. *)
Lemma without_more {E F : Prop} {D} : E /\ also F D -> E /\ F.
Proof. destruct D; simpl; tauto. Qed.
