// From a name or a path to a running model.
import { addCaveat } from '../core/log.js';
import type { ListenOptions } from '../inference/recording.js';
import type { EngineOptions } from '../runtime/session.js';
import type { ModelChoice } from '../store/choose-model.js';
import { openModel } from './open-model.js';
import type { SpeakerModel } from './speaker-model.js';

export type LoadOptions = ModelChoice &
  EngineOptions &
  Pick<ListenOptions, 'vad'> & {
    /** Suits many calls at once: on the CPU, each gets a core of its own. A single call is then slower. */
    forCorpus?: boolean;
  };

/** Loads a run folder, an ONNX file or a model by name; by default the newest run, or a bundled one. */
export async function loadModel(choice: string | LoadOptions = {}): Promise<SpeakerModel> {
  const options = typeof choice === 'string' ? { model: choice } : choice;
  // The rest of the code loads while the engine's thread reads the graph.
  const [{ model, session }, { withFiles }] = await Promise.all([
    openModel(options),
    import('./speaker-model.js'),
  ]);
  if (model.card.synthetic) addCaveat('synthetic-model');
  return withFiles(model, session, options.vad);
}
