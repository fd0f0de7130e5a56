// Detectors that others publish, in the convention of ASVspoof's baselines: `wav` is 64,600 samples
// at 16 kHz, and the second of the two `logits` stands for genuine speech.
import { InputError, messageOf } from '../core/errors.js';
import { looped } from '../core/vectors.js';
import type { Session } from '../runtime/session.js';
import type { SpoofDecision } from '../scoring/decision.js';
import { isSpoofDecision } from '../scoring/spoof.js';
import type { Detector, DetectorConvention } from './detect.js';

export const DETECTOR_SAMPLES = 64_600;

const SPECTRA_SHA256 = '5f05c29a01ad80c702b32654db87c2aa6e467c11c67b6d47f2fac873f846cae9';

const PLAIN: DetectorConvention = { preemphasis: 0, weights: [1, -1], threshold: 0 };
export const SPECTRA: DetectorConvention = { preemphasis: 0.97, weights: [0, -1], threshold: 1.06 };

/** What `analytics --detector` fitted, and for which file. */
export interface DetectorCalibration {
  sha256: string;
  decision: SpoofDecision;
}

/** The spoof score of up to `DETECTOR_SAMPLES` samples. Fewer are repeated. */
export async function scoreWindow(
  session: Session,
  { preemphasis, weights }: DetectorConvention,
  samples: Float32Array,
): Promise<number> {
  const emphasised = samples.map((x, i) => (i > 0 ? x - preemphasis * samples[i - 1] : x));
  const data = looped(emphasised, 0, DETECTOR_SAMPLES);
  const { logits } = await session.run({ wav: { shape: [1, data.length], data } });
  if (logits?.data.length !== 2) throw new Error('it gives no "logits" of two values');
  const score = weights[0] * logits.data[0] + weights[1] * logits.data[1];
  if (Number.isFinite(score)) return score;
  throw new Error("the detector's output is not finite");
}

export interface DetectorSource {
  /** For messages. */
  location: string;
  bytes: Uint8Array;
  calibration?: DetectorCalibration;
  /** What the bytes must hash to, and the error if they do not. */
  pin?: { sha256: string; error: Error };
}

async function sha256Of(bytes: Uint8Array): Promise<string> {
  const digest = await crypto.subtle.digest('SHA-256', bytes as Uint8Array<ArrayBuffer>);
  return Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, '0')).join('');
}

/** Spectra is known by its bytes, under any name. The caller releases the session. */
export async function openDetector(
  { location, bytes, calibration, pin }: DetectorSource,
  createSession: (bytes: Uint8Array) => Promise<Session>,
): Promise<Detector & { sha256: string }> {
  const sha256 = await sha256Of(bytes);
  if (pin && pin.sha256 !== sha256) throw pin.error;
  if (calibration && (calibration.sha256 !== sha256 || !isSpoofDecision(calibration.decision)))
    throw new InputError(`${location}: its calibration is damaged, or is that of another detector`);
  const convention = sha256 === SPECTRA_SHA256 ? SPECTRA : PLAIN;
  const decision = calibration?.decision ?? {
    calibration: { scale: -1, offset: convention.threshold },
    methods: [],
    vocoded: 'negative',
    unfitted: true,
    isPublished: true,
  };
  let session: Session | undefined;
  try {
    session = await createSession(bytes);
    if (String(session.inputNames) !== 'wav') throw new Error(`it takes ${session.inputNames}`);
    const chirp = Float32Array.from({ length: 4_000 }, (_, i) => 0.1 * Math.sin(1e-4 * i * i));
    await scoreWindow(session, convention, chirp);
    return { session, decision, convention, sha256 };
  } catch (error) {
    await session?.release();
    throw new InputError(
      `${location}: not a detector (${messageOf(error)}); one is an ONNX file from "wav", of ${DETECTOR_SAMPLES} samples, to two "logits". A model with a spoof head goes in --model`,
    );
  }
}
