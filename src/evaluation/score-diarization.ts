// Scores RTTM files against a reference.
import { abridged, groupBy } from '../core/collections.js';
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import { readRttm } from '../formats/text/rttm.js';
import {
  diarizationError,
  type ErrorRates,
  errorRates,
  type SpeakerTurn,
  sumErrors,
} from '../scoring/diarization-error.js';

export interface DiarizationScoreOptions {
  /** The turns that were found, and the right ones. Each file may hold several recordings. */
  rttm: string | string[];
  reference: string | string[];
}

export interface DiarizationScore extends ErrorRates {
  recordings: (ErrorRates & { recording: string })[];
}

function readRecordings(files: string[]): Map<string, SpeakerTurn[]> {
  const recordings = new Map<string, SpeakerTurn[]>();
  for (const file of files)
    for (const [name, turns] of groupBy(readRttm(file), ({ recording }) => recording)) {
      if (recordings.has(name))
        throw new InputError(`${file}: the recording ${name} is in an earlier file too`);
      recordings.set(name, turns);
    }
  return recordings;
}

/** Recordings are paired by name. Where each side has just one, its name does not matter. */
export function scoreDiarization({ rttm, reference }: DiarizationScoreOptions): DiarizationScore {
  if (rttm === undefined || reference === undefined)
    throw new InputError('--rttm and --reference go together: the turns found, and the right ones');
  const [found, truth] = [rttm, reference].map((files) => readRecordings([files].flat()));
  const known = [...truth.keys()];
  if (known.length === 0) throw new InputError(`${reference}: has no turns`);
  const isSingle = truth.size === 1 && found.size <= 1;
  const names = isSingle ? known : [...found.keys()];
  if (names.length === 0) throw new InputError(`${rttm}: has no turns, so it names no recording`);
  const errors = names.map((name) => {
    const turns = truth.get(name);
    if (turns)
      return diarizationError(turns, (isSingle ? [...found.values()][0] : found.get(name)) ?? []);
    throw new InputError(`${reference}: has no recording ${name}, only ${abridged(known)}`);
  });
  const left = known.filter((name) => !names.includes(name));
  if (left.length > 0) warn(`not scored, as only the reference has them: ${abridged(left)}`);
  return {
    ...errorRates(sumErrors(errors)),
    recordings: names.map((recording, i) => ({ recording, ...errorRates(errors[i]) })),
  };
}
