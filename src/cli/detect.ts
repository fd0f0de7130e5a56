import type { Command } from 'commander';
import type { Detection } from '../inference/detect.js';
import type { ListenOptions } from '../inference/recording.js';
import type { ModelChoice } from '../store/choose-model.js';
import { addCommand, addModelFlags, print } from './flags.js';
import {
  addDetectorFlag,
  addFileFlags,
  type BadFile,
  cloningLines,
  expandFolders,
  type FileFlags,
  isBad,
  mapFiles,
  ratioText,
  warningLines,
} from './speech-flags.js';

type Flags = ModelChoice & ListenOptions & FileFlags & { json?: boolean };

const LIMIT = 'A system unlike those that the detector was trained on may pass as genuine.';

const verdictOf = ({ fake, inconclusive }: Detection): string =>
  inconclusive ? 'inconclusive' : fake ? 'likely deepfake' : 'no sign of a fake';

const describe = (found: (Detection & { path: string }) | BadFile): string =>
  isBad(found)
    ? `error: ${found.error}`
    : [
        `${found.path}: ${verdictOf(found)}; genuine against fake, ${ratioText(found.genuineLlr)}`,
        ...cloningLines(found),
        ...warningLines(found),
      ].join('\n  ');

export function addDetect(program: Command): void {
  const command = addCommand(
    program,
    'detect <files...>',
    'is this recording a fake? It needs no reference, but a --detector or a spoof head',
  );
  addModelFlags(addFileFlags(addDetectorFlag(command), 'each file')).action(
    async (files: string[], flags: Flags) => {
      const { loadModel } = await import('../node/load-model.js');
      const model = await loadModel(flags);
      const detections = await mapFiles(await expandFolders(files), flags, (audio) =>
        model.detect(audio, flags),
      );
      print(
        flags,
        { detections, note: LIMIT, model: model.location },
        [...detections.map(describe), LIMIT].join('\n'),
      );
    },
  );
}
