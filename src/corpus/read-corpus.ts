// The steps that every corpus goes through, whatever its layout: read it, assign its trial lists,
// drop copies, and report unused files.
import path from 'node:path';
import { z } from 'zod';
import { InputError } from '../core/errors.js';
import { isFolder } from '../host/files.js';
import { section, validate } from '../formats/text/settings.js';
import { activePlugins } from '../host/plugins.js';
import { findCopies } from './checks/copies.js';
import type { DatasetRef } from '../store/dataset-ref.js';
import { nameUnlabelled } from './no-speakers.js';
import { indexList } from './trials/list-index.js';
import { type Manifest, emptySplits, SPLITS, validateManifest } from './manifest.js';
import { assignTrialLists } from './trials/corpus-lists.js';
import { patternReader } from './readers/pattern.js';
import {
  checkedResult,
  type ReadContext,
  type ReadResult,
  type Skipped,
} from './readers/reader.js';
import { detectLayout } from './readers/detect-layout.js';
import { READERS } from './readers/table.js';
import { groupByCause, findUnlistedAudio, warnAboutUnused } from './checks/unused.js';

/** The options that every layout takes. */
const COMMON_OPTIONS = {
  /** The test split's list, or `none`. */
  trials: z.string().optional(),
  copies: z.enum(['drop', 'keep']).optional(),
};

interface LayoutResult {
  layout: string;
  /** The location, or the folder inside it that the layout starts at. */
  place: string;
  found: ReadResult;
  common: z.output<z.ZodObject<typeof COMMON_OPTIONS>>;
}

export function readLayout(ref: DatasetRef, context: ReadContext): LayoutResult {
  const { location, layout, layoutOptions = {}, pathPattern } = ref;
  if (layout && pathPattern) throw new InputError('give --layout or --path-pattern, not both');
  const explicit = pathPattern
    ? patternReader(pathPattern)
    : layout
      ? READERS.get(layout)
      : undefined;
  const { reader, place } = explicit
    ? { reader: explicit, place: location }
    : detectLayout(location);
  const readerOptions = reader.options ?? {};
  const options = validate(
    section({ ...COMMON_OPTIONS, ...readerOptions }),
    layoutOptions,
    `the layout ${reader.name}`,
  );
  const common = Object.fromEntries(
    Object.entries(options).filter(([key]) => !(key in readerOptions)),
  );
  const result = reader.read(place, { ...options, ...context });
  const isPlugin = activePlugins().some(({ entries }) => entries.readers?.includes(reader));
  const found = isPlugin ? checkedResult(result, reader.name) : result;
  return { layout: reader.name, place, found, common };
}

const COPY_CAUSE =
  'repeats a clip in another format or from another microphone; --layout-options copies=keep counts both';

/** A copy is kept if the split's trial list names it. */
function* dropCopies(manifest: Manifest, { copyKey }: ReadResult): Generator<Skipped> {
  for (const split of SPLITS) {
    const [clips, fakes] = [manifest.clips[split], manifest.fakes[split]];
    const copies = new Set([clips, fakes].flatMap((kind) => findCopies(kind, copyKey)));
    const list = manifest.trialFiles[split];
    if (copies.size === 0) continue;
    if (list) {
      const { names, genuine, faked } = indexList(list, clips, fakes);
      for (const name of names.all)
        for (const matches of [genuine(name), faked(name)])
          if (matches.every((clip) => copies.has(clip))) copies.delete(matches[0]);
    }
    manifest.clips[split] = clips.filter((clip) => !copies.has(clip));
    manifest.fakes[split] = fakes.filter((clip) => !copies.has(clip));
    for (const clip of copies) yield { path: clip.path, cause: COPY_CAUSE };
  }
}

export function readCorpus(
  ref: DatasetRef,
  context: ReadContext,
): Manifest & Pick<ReadResult, 'isUnsplit'> {
  const { name, location } = ref;
  const { layout, place, found, common } = readLayout(ref, context);
  const folder = isFolder(location) ? location : path.dirname(location);
  const skipped = found.skipped ?? [];
  if (SPLITS.every((split) => found.clips[split].length === 0))
    warnAboutUnused(folder, groupByCause(skipped));
  const manifest = validateManifest({
    location,
    layout,
    clips: { ...found.clips },
    fakes: { ...(found.fakes ?? emptySplits()) },
    trialFiles: { ...found.trialFiles },
  });
  nameUnlabelled(manifest, folder, context.wantsFakes);
  const folders = isFolder(place) ? [...new Set([folder, place])] : [folder];
  // A manifest given as a file may share its folder with unrelated files, so that folder is not
  // searched.
  const roots = found.roots ?? (isFolder(location) ? [location] : []);
  const unreadLists: string[] = [];
  const unlisted = groupByCause(findUnlistedAudio(roots, found, unreadLists));
  const lists = assignTrialLists(manifest, found, {
    name,
    folders,
    unreadLists,
    chosen: common.trials,
  });
  const explained = new Set([...lists.read, ...lists.skipped.map(({ path }) => path)]);
  const unread = unreadLists
    .filter((file) => !explained.has(file))
    .map((file) => ({ path: file, cause: 'is a list that was not read' }));
  const copies = common.copies === 'keep' ? [] : dropCopies(manifest, found);
  const unused = [...groupByCause(skipped, lists.skipped, unread, copies), ...unlisted];
  warnAboutUnused(folder, unused);
  return { ...manifest, unused, columnUses: found.columnUses, isUnsplit: found.isUnsplit };
}
