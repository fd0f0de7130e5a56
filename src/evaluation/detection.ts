// The spoof head alone, clip by clip: ASVspoof's countermeasure task.
import { groupBy } from '../core/collections.js';
import { type Clip, clipKey } from '../corpus/manifest.js';
import type { Trial } from '../corpus/trials/trial-list.js';
import type { EmbeddedRecording } from '../inference/embed.js';
import { toLlr } from '../scoring/calibration.js';
import type { SpoofDecision } from '../scoring/decision.js';
import {
  cllr,
  confusion,
  detCurve,
  detectionCost,
  eerOf,
  minCllr,
  minimumCost,
} from '../scoring/metrics.js';

/** In ASVspoof 5 a twentieth of the clips are fakes, and accepting one costs ten rejections. */
const ODDS = (0.95 * 1) / (0.05 * 10);
const PRIOR = ODDS / (1 + ODDS);

export interface ScoredClip {
  spoof: number;
  /** Absent from a genuine clip. */
  method?: string;
}

export interface DetectionResult {
  split: string;
  genuine: number;
  fakes: number;
  eer: number;
  /**
   * The normalised DCF with the prior and costs of ASVspoof 5: its minimum, and its value at the
   * Bayes threshold.
   */
  minDcf: number;
  actDcf: number;
  cllr: number;
  minCllr: number;
  /** The fraction of fakes that `detect` accepts, and of genuine clips that it rejects. */
  far: number;
  frr: number;
  /** Hardest first. */
  methods: { method: string; fakes: number; eer: number; seen: boolean }[];
}

/**
 * The spoof head's output for each of `clips`; by default, for the questioned clip of each trial.
 */
export function scoredClips(
  trials: Trial[],
  embedded: Map<string, EmbeddedRecording>,
  { vocoded }: SpoofDecision,
  clips: Clip[] = trials.map(({ question, label }) =>
    label === 'spoof' && !question.fake
      ? { ...question, fake: { method: 'unknown', isVocoded: false } }
      : question,
  ),
): ScoredClip[] {
  return [...new Map(clips.map((clip) => [clipKey(clip), clip.fake]))].flatMap(([key, fake]) => {
    const spoof = embedded.get(key)?.spoof;
    const isGenuine = vocoded === 'positive' && fake?.isVocoded;
    return spoof === undefined ? [] : { spoof, method: isGenuine ? undefined : fake?.method };
  });
}

/** Undefined unless there are both genuine clips and fakes. */
export function detectionResult(
  split: string,
  clips: ScoredClip[],
  head: SpoofDecision,
): DetectionResult | undefined {
  const llrsOf = (group: ScoredClip[] = []): Float64Array =>
    Float64Array.from(group, ({ spoof }) => toLlr(head.calibration, spoof));
  const byMethod = groupBy(clips, ({ method }) => method);
  const targets = llrsOf(byMethod.get(undefined));
  byMethod.delete(undefined);
  if (targets.length === 0 || byMethod.size === 0) return undefined;
  const scores = { targets, nontargets: llrsOf([...byMethod.values()].flat()) };
  const curve = detCurve(scores);
  const [{ far, frr }, bayes] = [0, -Math.log(ODDS)].map((threshold) =>
    confusion(scores, threshold),
  );
  const methods = Array.from(byMethod, ([method = '', group]) => ({
    method,
    fakes: group.length,
    eer: eerOf({ targets, nontargets: llrsOf(group) }),
    seen: head.methods.includes(method),
  }));
  return {
    split,
    genuine: targets.length,
    fakes: scores.nontargets.length,
    eer: eerOf(scores),
    minDcf: minimumCost(curve, PRIOR).minDcf,
    actDcf: detectionCost(bayes.frr, bayes.far, PRIOR),
    cllr: cllr(scores),
    minCllr: minCllr(curve),
    far,
    frr,
    methods: methods.sort((a, b) => b.eer - a.eer || a.method.localeCompare(b.method)),
  };
}
