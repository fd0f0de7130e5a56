// Open-set identification: which of the enrolled speakers a recording is, if any.
import { InputError } from '../../core/errors.js';
import { dot } from '../../core/vectors.js';
import { isAboutCloning } from '../detect.js';
import { type ModelCard, requireCohort } from '../model-card.js';
import { cohortStatistics } from '../../scoring/cohort.js';
import { openSetThreshold } from '../../scoring/open-set.js';
import {
  bestOf,
  channelsOf,
  compare,
  type EmbeddedSpeaker,
  poolRecordings,
  type Verification,
  type VerifyOptions,
} from '../compare.js';
import { isInconclusive, modelWarnings, type Warning } from '../warnings.js';
import type { EnrolledSpeakers } from './enrolled-speakers.js';

const GALLERY_CANDIDATES = 10;

/** AS-Norm reorders speakers a little, so this many of the nearest by cosine are normalised. */
const AS_NORM_SHORTLIST = 100;

export interface IdentifyOptions extends VerifyOptions {
  /**
   * The fraction of unknown speakers that may be named; 0.05 by default. `threshold` replaces it.
   */
  strangerRate?: number;
  /** How many candidates to return: by default ten from a gallery file, and otherwise all. */
  top?: number;
}

export interface Identification extends Pick<Verification, 'cloningChecked' | 'stretches'> {
  /** The best candidate's name, or null if the verdict on that one is not "same speaker". */
  speaker: string | null;
  /** Whether the recording or the model allows no answer. `warnings` then says why. */
  inconclusive: boolean;
  /** Whether the verdict is "likely deepfake". */
  fake: boolean;
  /** The most alike first. */
  candidates: (Verification & { speaker: string })[];
  /** About the questioned recording and the model, and whatever else leaves the answer open. */
  warnings: Warning[];
}

function validateOptions({ strangerRate, threshold, top = 1 }: IdentifyOptions): void {
  if (strangerRate !== undefined && threshold !== undefined)
    throw new InputError('give a stranger rate or a threshold, not both');
  if (!(top >= 1)) throw new InputError('top must be 1 or more');
}

function nearest(
  { people }: EnrolledSpeakers,
  embedding: Float32Array,
  count: number,
): EnrolledSpeakers['people'] {
  if (count >= people.length) return people;
  const scores = new Float64Array(people.length);
  for (let i = 0; i < scores.length; i++) scores[i] = dot(people[i].centroid, embedding);
  const cutoff = scores.toSorted()[scores.length - Math.floor(count)];
  return people.filter((_, i) => scores[i] >= cutoff);
}

function candidatesFor(
  card: ModelCard,
  enrolled: EnrolledSpeakers,
  question: EmbeddedSpeaker,
  options: IdentifyOptions,
): Identification['candidates'] {
  const {
    asNorm,
    strangerRate,
    top = enrolled.isGallery ? GALLERY_CANDIDATES : Infinity,
  } = options;
  const { embedding } = poolRecordings(question.recordings);
  const openSet = {
    statistics: asNorm ? cohortStatistics(embedding, requireCohort(card)) : undefined,
    threshold: openSetThreshold(asNorm ? card.asNorm : card, enrolled.people.length, strangerRate),
  };
  return nearest(enrolled, embedding, asNorm ? Math.max(top, AS_NORM_SHORTLIST) : top)
    .map((person) => ({
      speaker: person.name,
      ...compare(card, person, question, options, openSet),
    }))
    .sort((a, b) => b.score - a.score)
    .slice(0, top);
}

export function identify(
  card: ModelCard,
  enrolled: EnrolledSpeakers,
  question: EmbeddedSpeaker,
  options: IdentifyOptions,
): Identification {
  validateOptions(options);
  const channels = channelsOf(question);
  const lists = channels.map((each) => candidatesFor(card, enrolled, each, options));
  const best = bestOf(lists.map(([first]) => first));
  const chosen = lists.findIndex(([first]) => first === best);
  // Among many people, a stranger is somewhat like one of them: that is "nobody", not a doubt.
  const doubts = best.warnings.filter(
    (each) => isInconclusive([each]) && each.code !== 'under-threshold',
  );
  const others = [...channels[chosen].warnings, ...best.warnings.filter(isAboutCloning)].filter(
    (each) => !isInconclusive([each]),
  );
  const fake = best.verdict === 'likely deepfake';
  return {
    speaker: best.accept ? best.speaker : null,
    inconclusive: !fake && doubts.length > 0,
    cloningChecked: best.cloningChecked,
    fake,
    stretches: best.stretches,
    candidates: lists[chosen],
    warnings: [...others, ...doubts, ...modelWarnings(card)],
  };
}
