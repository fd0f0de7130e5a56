// From a name or a path to a running model.
import { throwIfAborted } from '../core/errors.js';
import { addCaveat, type CallOptions } from '../core/log.js';
import type { SpeakerEmbedder } from '../inference/embedder.js';
import type { ListenOptions } from '../inference/recording.js';
import type { EngineOptions } from '../runtime/session.js';
import type { ModelChoice } from '../store/choose-model.js';
import { openModel } from './open-model.js';
import type { SpeakerModel } from './speaker-model.js';

export type LoadOptions = ModelChoice &
  EngineOptions &
  CallOptions &
  Pick<ListenOptions, 'vad'> & {
    /** Suits many calls at once: on the CPU, each gets a core of its own. A single call is then slower. */
    forCorpus?: boolean;
    /** Judges fakes in place of any spoof head: `spectra`, an ONNX file, or a detector.json of analytics. */
    detector?: string;
  };

export async function loadEmbedder(options: LoadOptions): Promise<SpeakerEmbedder> {
  // The rest of the code loads while the engine's thread reads the graph.
  const [{ model, session }, { SpeakerEmbedder }, { nodeAudio }] = await Promise.all([
    openModel(options),
    import('../inference/embedder.js'),
    import('./audio-platform.js'),
  ]);
  if (options.signal?.aborted) await session.release();
  throwIfAborted(options.signal);
  if (model.card.synthetic) addCaveat('synthetic-model');
  if (options.detector !== undefined)
    try {
      model.detector = await (
        await import('./load-detector.js')
      ).loadDetector(options.detector, options);
    } catch (error) {
      await session.release();
      throw error;
    }
  return new SpeakerEmbedder(model, session, nodeAudio, options.vad);
}

/** Loads a run folder, an ONNX file or a model by name; by default the newest run, or a bundled one. */
export async function loadModel(choice: string | LoadOptions = {}): Promise<SpeakerModel> {
  const options = typeof choice === 'string' ? { model: choice } : choice;
  const [embedder, { withFiles }] = await Promise.all([
    loadEmbedder(options),
    import('./speaker-model.js'),
  ]);
  return withFiles(embedder, options.threads);
}
