// A spoof head or a detector alone, clip by clip: ASVspoof's countermeasure task.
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
import { assessSpoof, type SpoofOutput } from '../scoring/spoof.js';

/** In ASVspoof 5 a twentieth of the clips are fakes, and accepting one costs ten rejections. */
const ODDS = (0.95 * 1) / (0.05 * 10);
const PRIOR = ODDS / (1 + ODDS);

export interface ScoredClip extends SpoofOutput {
  isShort?: boolean;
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
  /** These two are null for a detector that is not calibrated. */
  actDcf: number | null;
  cllr: number | null;
  minCllr: number;
  /** The fraction of fakes that the best guess of `detect` accepts, and of genuine clips that it rejects. */
  far: number;
  frr: number;
  /** The same, of the answers that are not inconclusive, as fractions of all fakes and of all genuine clips. */
  confidentFar: number;
  confidentFrr: number;
  /** The fraction of all clips on which `detect` is inconclusive. */
  inconclusive: number;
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
    const { spoof, novelty, isNarrowBand, warningCodes = [] } = embedded.get(key) ?? {};
    const isGenuine = vocoded === 'positive' && fake?.isVocoded;
    const method = isGenuine ? undefined : fake?.method;
    const isShort = warningCodes.includes('little-speech');
    return spoof === undefined ? [] : { spoof, novelty, isNarrowBand, isShort, method };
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
  const [genuine, fakes] = [true, false].map((wanted) =>
    clips
      .filter(({ method }) => (method === undefined) === wanted)
      .map((clip) => {
        const { fake, doubt, genuineLlr } = assessSpoof(head, clip);
        return { isWrong: fake === wanted, isSure: !doubt && !clip.isShort, genuineLlr };
      }),
  );
  const share = (own: typeof genuine, test: (each: (typeof own)[number]) => boolean): number =>
    own.filter(test).length / own.length;
  const [frr, far] = [genuine, fakes].map((own) => share(own, ({ isWrong }) => isWrong));
  const [confidentFrr, confidentFar] = [genuine, fakes].map((own) =>
    share(own, ({ isWrong, isSure }) => isWrong && isSure),
  );
  const [given, against] = [genuine, fakes].map((own) =>
    Float64Array.from(own, ({ genuineLlr }) => genuineLlr ?? NaN),
  );
  const llrs = genuine[0].genuineLlr === null ? null : { targets: given, nontargets: against };
  const bayes = llrs && confusion(llrs, -Math.log(ODDS));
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
    actDcf: bayes && detectionCost(bayes.frr, bayes.far, PRIOR),
    cllr: llrs && cllr(llrs),
    minCllr: minCllr(curve),
    far,
    frr,
    confidentFar,
    confidentFrr,
    inconclusive: share([...genuine, ...fakes], ({ isSure }) => !isSure),
    methods: methods.sort((a, b) => b.eer - a.eer || a.method.localeCompare(b.method)),
  };
}
