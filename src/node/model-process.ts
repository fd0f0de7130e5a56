// The process behind `spawnModel`.
import { InputError, messageOf } from '../core/errors.js';
import type { Answer, Call } from './spawn-model.js';
import { type LoadOptions, loadModel, type SpeakerModel } from './load-model.js';

let model: SpeakerModel;
let queue = Promise.resolve();

async function perform({ method, args }: Call): Promise<unknown> {
  if (method === 'load') return (model = await loadModel(args[0] as LoadOptions)).location;
  return (model[method] as (...args: unknown[]) => Promise<unknown>)(...args);
}

process.on('message', (call: Call) => {
  queue = queue.then(async () => {
    const answer: Answer = { id: call.id };
    try {
      answer.result = await perform(call);
    } catch (error) {
      answer.failure = { message: messageOf(error), isInputError: error instanceof InputError };
    }
    process.send?.(answer);
  });
});

process.on('disconnect', () => process.exit());
// Ctrl-C reaches the whole group, and a server may still want its calls finished.
process.on('SIGINT', () => undefined);
