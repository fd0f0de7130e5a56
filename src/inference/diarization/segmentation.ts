// Runs a segmentation model, such as pyannote's segmentation-3.0, on one chunk of a recording.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { InputError, messageOf } from '../../core/errors.js';
import { argmax, rowsOf } from '../../core/vectors.js';
import type { Session } from '../../runtime/session.js';
import { type Span, unite } from '../../scoring/spans.js';
import { samplesOf } from './speech.js';

export interface SegmentationModel {
  /** Its name in the catalogue, or its file. */
  location: string;
  session: Session;
}

/** The model takes chunks of this many samples. */
export const CHUNK = 10 * SAMPLE_RATE;

/** It gives this many frames. Each sees 991 samples, and stands for the 270 in their middle. */
const [FRAMES, FRAME, FIRST_FRAME] = [589, 270, 360];

/** For each of its classes, which of the three local speakers talk. */
const POWERSET = [[], [0], [1], [2], [0, 1], [0, 2], [1, 2]];

/** The score of each class, for each frame. A short chunk is padded with silence. */
export async function frameScores(
  session: Session,
  samples: Float32Array,
): Promise<Float32Array[]> {
  const data = new Float32Array(CHUNK);
  data.set(samples);
  const outputs = await session.run({ [session.inputNames[0]]: { shape: [1, 1, CHUNK], data } });
  const [{ shape, data: scores }] = Object.values(outputs);
  const expected = [1, FRAMES, POWERSET.length];
  if (`${shape}` !== `${expected}`)
    throw new Error(`its output for ten seconds has the shape [${shape}], not [${expected}]`);
  if (scores.some(Number.isNaN)) throw new Error('its output holds NaN');
  return rowsOf(scores, POWERSET.length);
}

/** Runs a chunk, so that any other kind of model is refused before the work begins. */
export async function openSegmentation(
  location: string,
  start: () => Promise<Session>,
): Promise<SegmentationModel> {
  let session: Session | undefined;
  try {
    session = await start();
    await frameScores(session, new Float32Array(0));
    return { location, session };
  } catch (error) {
    await session?.release();
    if (error instanceof InputError) throw error;
    throw new InputError(
      `${location}: not a segmentation model like segmentation-3.0 (${messageOf(error)})`,
      'bad-model',
    );
  }
}

/** When each local speaker of a chunk talks, in samples of the recording. */
export async function localActivity(
  session: Session,
  waveform: Float32Array,
  [first, last]: Span,
): Promise<Span[][]> {
  const frames = await frameScores(session, samplesOf(waveform, [[first, last]]));
  const edge = (f: number): number =>
    f === 0 ? first : f === FRAMES ? last : Math.min(last, first + FIRST_FRAME + f * FRAME);
  const activity: Span[][] = [[], [], []];
  for (let f = 0; f < FRAMES && edge(f) < last; f++)
    for (const speaker of POWERSET[argmax(frames[f])])
      activity[speaker].push([edge(f), edge(f + 1)]);
  return activity.map((spans) => unite(spans));
}
