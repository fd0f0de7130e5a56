// Which of many known speakers a voice is, if any.
import { InputError } from '../../core/errors.js';
import { dot } from '../../core/vectors.js';
import { type ModelCard, requireCohort } from '../model-card.js';
import { cohortStatistics } from '../../scoring/cohort.js';
import { openSetThreshold } from '../../scoring/open-set.js';
import {
  compare,
  type EmbeddedSpeaker,
  joined,
  type Verification,
  type VerifyOptions,
} from '../compare.js';
import type { Warning } from '../warnings.js';
import type { Roster } from './roster.js';

const GALLERY_CANDIDATES = 10;

/** AS-Norm reorders speakers a little, so this many of the nearest by cosine are normalised. */
const AS_NORM_SHORTLIST = 100;

export interface IdentifyOptions extends VerifyOptions {
  /** The share of strangers that may be given a name; 0.05 by default. A `threshold` replaces it. */
  strangerRate?: number;
  /** How many candidates to give: by default ten of a gallery, and else all. */
  top?: number;
}

export interface Identification {
  /** The best candidate's name, or null if the verdict on that one is not "same speaker". */
  speaker: string | null;
  /** The most alike first. */
  candidates: (Verification & { speaker: string })[];
  /** About the questioned recording. */
  warnings: Warning[];
}

function checkOptions({ strangerRate, threshold, top = 1 }: IdentifyOptions): void {
  if (strangerRate !== undefined && threshold !== undefined)
    throw new InputError('give a stranger rate or a threshold, not both');
  if (!(top >= 1)) throw new InputError('top must be 1 or more');
}

function nearest({ people }: Roster, embedding: Float32Array, count: number): Roster['people'] {
  if (count >= people.length) return people;
  const scores = new Float64Array(people.length);
  for (let i = 0; i < scores.length; i++) scores[i] = dot(people[i].voice, embedding);
  const least = scores.toSorted()[scores.length - Math.floor(count)];
  return people.filter((_, i) => scores[i] >= least);
}

export function identify(
  card: ModelCard,
  roster: Roster,
  asked: EmbeddedSpeaker,
  options: IdentifyOptions,
): Identification {
  checkOptions(options);
  const { asNorm, strangerRate, top = roster.isGallery ? GALLERY_CANDIDATES : Infinity } = options;
  const { embedding } = joined(asked.recordings);
  const shared = {
    statistics: asNorm ? cohortStatistics(embedding, requireCohort(card)) : undefined,
    threshold: openSetThreshold(asNorm ? card.asNorm : card, roster.people.length, strangerRate),
  };
  const candidates = nearest(roster, embedding, asNorm ? Math.max(top, AS_NORM_SHORTLIST) : top)
    .map((person) => ({ speaker: person.name, ...compare(card, person, asked, options, shared) }))
    .sort((a, b) => b.score - a.score)
    .slice(0, top);
  const [best] = candidates;
  return { speaker: best.accept ? best.speaker : null, candidates, warnings: asked.warnings };
}
