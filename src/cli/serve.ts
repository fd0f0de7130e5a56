import { type Command, InvalidArgumentError } from 'commander';
import { note } from '../core/log.js';
import type { ServeOptions } from '../server/serve.js';
import { addCommand, nonNegativeInt, number, positiveInt, print } from './flags.js';
import { addGalleryFlags, withGalleryModel } from './gallery-flags.js';
import { addDetectorFlag, addSpeechFlags } from './speech-flags.js';

function port(text: string): number {
  if (nonNegativeInt(text) < 65_536) return Number(text);
  throw new InvalidArgumentError('Expected a port from 0 to 65535.');
}

function positive(text: string): number {
  if (number(text) > 0) return number(text);
  throw new InvalidArgumentError('Expected a number above 0.');
}

/** The listeners stay, or those of the gallery's lock would end the process. A second signal does. */
function firstSignal(): Promise<void> {
  let count = 0;
  return new Promise((resolve) => {
    for (const name of ['SIGTERM', 'SIGINT'])
      process.on(name, () => (count++ === 0 ? resolve() : process.exit(1)));
  });
}

export function addServe(program: Command): void {
  const command = addCommand(program, 'serve', 'answer over HTTP, with a page for the browser')
    .option('--host <address>', 'where to listen; any but loopback needs a token', '127.0.0.1')
    .option('--port <n>', 'the port, or 0 for any that is free', port, 8080)
    .option(
      '--token <text>',
      'what clients must send; VOXMETRIC_TOKEN keeps it out of the list of processes',
    )
    .option('--max-megabytes <n>', 'the largest request', positive, 50)
    .option('--max-seconds <n>', 'the longest recording', positive, 600)
    .option('--max-queue <n>', 'how many requests may be under way', positiveInt, 64);
  addGalleryFlags(addSpeechFlags(addDetectorFlag(command))).action(
    async (flags: ServeOptions & { json?: boolean }) => {
      const token = flags.token ?? (process.env.VOXMETRIC_TOKEN || undefined);
      const { serve } = await import('../server/serve.js');
      const { url, close } = await serve({ ...(await withGalleryModel(flags)), token });
      const stopped = firstSignal();
      print(flags, { url }, `Listening on ${url}`);
      await stopped;
      note('finishing the requests that are under way');
      await close();
    },
  );
}
