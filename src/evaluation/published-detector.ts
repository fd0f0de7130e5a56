// A published detector in analytics: its scores of the clips, and its calibration on those of validation.
import { CHANNEL_KINDS } from '../audio/augment/channel-names.js';
import { groupBy } from '../core/collections.js';
import { note, progressBar, warn } from '../core/log.js';
import { Random } from '../core/random.js';
import { familyNamer, namesIn } from '../corpus/groups.js';
import { openAudio } from '../corpus/loader/audio-cache.js';
import { withLoader } from '../corpus/loader/loader.js';
import { type Clip, clipKey } from '../corpus/manifest.js';
import type { Detector, DetectorConvention } from '../inference/detect.js';
import type { EmbeddedRecording } from '../inference/embed.js';
import { DETECTOR_SAMPLES, scoreWindow } from '../inference/published-detector.js';
import { selectSpeech } from '../inference/recording.js';
import { judgeRecording } from '../inference/spoof-windows.js';
import { nodeAudio } from '../node/audio-platform.js';
import { type DetectorFile, loadDetector } from '../node/load-detector.js';
import type { EngineOptions } from '../runtime/session.js';
import type { SpoofDecision } from '../scoring/decision.js';
import { fitSpoofCalibration, type SpoofExample } from '../scoring/fit-spoof.js';
import { channelCrops } from './channel-crops.js';
import type { EvaluationPlan } from './plan.js';
import { clipsIn } from './score-trials.js';

/** Of each class. A window takes up to a second. */
const MAX_CALIBRATION_CLIPS = 200;

/** `embedded`, with the detector's output in place of any head's for those of `clips` that it has. */
async function withDetectorScores(
  detector: Detector,
  clips: Clip[],
  embedded: Map<string, EmbeddedRecording>,
  vad = true,
): Promise<Map<string, EmbeddedRecording>> {
  const distinct = new Map(clips.map((clip) => [clipKey(clip), clip]));
  const scored = new Map<string, EmbeddedRecording>();
  const show = progressBar('detecting', distinct.size);
  for (const [key, clip] of distinct) {
    const own = embedded.get(key);
    if (!own) continue;
    const waveform = await (await openAudio(clip)).read();
    const hasSpeech = vad && !own.warningCodes?.includes('no-speech');
    const recording = await selectSpeech(nodeAudio, { waveform }, key, { vad: hasSpeech });
    const { spoofScore } = await judgeRecording(detector, recording);
    scored.set(key, { ...own, spoof: spoofScore, novelty: undefined });
    show(scored.size);
  }
  return scored;
}

/** Fits on each clip as it is and through one channel. With too few, the decision stays as it is. */
async function calibrateDetector(
  { session, convention, decision }: Detector,
  valid: Clip[],
): Promise<SpoofDecision> {
  const classes = groupBy(valid, ({ fake }) => Boolean(fake));
  const [genuine, fakes] = [false, true].map((isFake) =>
    new Random('detector').sample(classes.get(isFake) ?? [], MAX_CALIBRATION_CLIPS),
  );
  if (fakes.length === 0) return decision;
  const examples: SpoofExample[] = [];
  await withLoader(async (loader) => {
    const options = { channels: CHANNEL_KINDS, copiesOf: () => 1, vad: false };
    const crops = await channelCrops(loader, [...genuine, ...fakes], options);
    const show = progressBar('calibrating the detector', crops.length);
    for (const { clip, render } of crops) {
      const samples = (await render()).subarray(0, DETECTOR_SAMPLES);
      const spoof = await scoreWindow(session, convention as DetectorConvention, samples);
      show(examples.push({ spoof, isFake: Boolean(clip.fake), weight: 1 }));
    }
  });
  const counts = { genuine: genuine.length, fakes: fakes.length };
  const fitted = fitSpoofCalibration(examples, counts, namesIn(fakes, familyNamer(fakes)).length);
  if (typeof fitted === 'string') {
    warn(`in validation ${fitted}, so the detector's calibration is not fitted on them`);
    return decision;
  }
  note(`calibrated the detector on ${counts.genuine} genuine clips and ${counts.fakes} fakes`);
  return { ...fitted, methods: [], vocoded: 'negative', channels: [...CHANNEL_KINDS] };
}

/** The reported clips with the outputs of `detector`, which is calibrated on any validation fakes. */
export async function judgeByDetector(
  { trials, clips = {}, reported }: EvaluationPlan,
  embedded: Map<string, EmbeddedRecording>,
  options: EngineOptions & { detector?: string; vad?: boolean },
): Promise<{ embedded: Map<string, EmbeddedRecording>; file: DetectorFile } | undefined> {
  if (options.detector === undefined) return undefined;
  const detector = await loadDetector(options.detector, options);
  try {
    const valid = (clips.valid ?? []).filter((clip) => embedded.has(clipKey(clip)));
    const decision = await calibrateDetector(detector, valid);
    const judged = reported.flatMap((split) => [
      ...clipsIn(trials[split]),
      ...(clips[split] ?? []),
    ]);
    return {
      embedded: await withDetectorScores({ ...detector, decision }, judged, embedded, options.vad),
      file: { detector: detector.detector, sha256: detector.sha256, decision },
    };
  } finally {
    await detector.session.release();
  }
}
