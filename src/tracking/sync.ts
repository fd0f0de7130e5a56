// Sends MLflow whatever a run folder holds that it does not have yet. The folder keeps everything,
// so nothing is lost while the server is down.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { InputError, messageOf } from '../core/errors.js';
import { warn } from '../core/log.js';
import { hasRecordedCohort, withBlendedCohort } from '../evaluation/recorded-cohort.js';
import { shellQuote } from '../formats/text/words.js';
import { withOnnxMetadata } from '../graph/metadata.js';
import { readBytes, writeJson } from '../host/files.js';
import { readVersioned } from '../formats/text/versioned.js';
import { cardMetadata } from '../inference/model-card.js';
import { readOnnxModel } from '../node/model-file.js';
import { listRuns, readRun, RUN_FILES } from '../store/run-folder.js';
import { asPairs, Mlflow, type RemoteRun, ServerUnreachableError } from './mlflow.js';
import { artifactsOf, metricsOf, settingsOf } from './run-records.js';

const SYNC_STATE_VERSION = 1;

/** What has been sent to the server for a run. */
interface SyncState {
  runId: string;
  /** For each part: a count of metrics, a file's time, or the settings. */
  parts: Record<string, unknown>;
}

interface SyncResult {
  /** The address of the run's page. */
  page: string;
  /** What was left out, and why. */
  warning?: string;
}

async function shareableModel(file: string, run: string): Promise<Uint8Array> {
  const model = await readOnnxModel(file);
  if (!hasRecordedCohort({ ...model, location: run })) return model.bytes;
  return withOnnxMetadata(model.bytes, cardMetadata(await withBlendedCohort(model.card)));
}

async function sync(server: Mlflow, folder: string): Promise<SyncResult> {
  const run = readRun(folder);
  const file = path.join(folder, RUN_FILES.mlflow);
  const name = path.basename(path.resolve(folder));
  const id = createHash('sha1').update(`${name} ${run.startedAt}`).digest('hex');
  const remote: RemoteRun = await server.run(id, name, Date.parse(run.startedAt));
  const page = `${server.address}/#/experiments/${remote.experiment_id}/runs/${remote.run_id}`;
  if (remote.lifecycle_stage === 'deleted')
    return { page, warning: 'it was deleted in MLflow, so nothing is sent until it is restored' };
  const earlier = readVersioned<SyncState>(file, SYNC_STATE_VERSION);
  const parts = earlier?.runId === remote.run_id ? earlier.parts : {};
  const send = async (part: string, state: unknown, action: () => Promise<void>): Promise<void> => {
    if (isDeepStrictEqual(parts[part], state)) return;
    await action();
    parts[part] = state;
    writeJson(file, { version: SYNC_STATE_VERSION, runId: remote.run_id, parts });
  };

  const { params, tags } = settingsOf(folder, run);
  await send('params', true, () => server.log(remote, 'params', asPairs(params)));
  await send('tags', tags, () => server.log(remote, 'tags', asPairs(tags)));
  for (const [source, metrics] of Object.entries(metricsOf(folder, run))) {
    const part = `metrics of ${source}`;
    // Not every server or page copes with a value that is not finite.
    const unsent = metrics
      .slice(Number(parts[part] ?? 0))
      .filter(({ value }) => Number.isFinite(value));
    await send(part, metrics.length, () => server.log(remote, 'metrics', unsent));
  }
  const status = run.finishedAt ? 'FINISHED' : run.failure ? 'FAILED' : 'RUNNING';
  const endTime = status === 'RUNNING' ? undefined : Date.parse(run.finishedAt ?? '') || Date.now();
  await send('status', run.finishedAt ?? status, () => server.setStatus(remote, status, endTime));
  const files = server.artifactUrl(remote);
  for (const artifact of artifactsOf(folder, run)) {
    if (!files) {
      const store = remote.artifact_uri.replace(/\/\/[^/]*@/, '//');
      const warning = `its metrics are sent, but not its files: the experiment keeps them in ${store}, and voxmetric sends files only through a server; use a new experiment on one with --serve-artifacts`;
      return { page, warning };
    }
    const source = path.join(folder, artifact);
    await send(artifact, fs.statSync(source).mtimeMs, async () =>
      server.upload(
        files,
        artifact,
        path.basename(artifact) === RUN_FILES.model
          ? await shareableModel(source, folder)
          : readBytes(source),
      ),
    );
  }
  return { page };
}

/** Tracks one run. Server errors become warnings, and only `finish` waits. */
export class Tracker {
  private readonly server = Mlflow.configured();
  private pending?: Promise<void>;
  private isFailing = false;

  private async attempt(folder: string, isLast: boolean): Promise<void> {
    if (!this.server) return;
    try {
      const { warning } = await sync(this.server, folder);
      if (warning && isLast) warn(`${folder}: ${warning}`);
      this.isFailing = false;
    } catch (error) {
      if (isLast || !this.isFailing)
        warn(
          `MLflow at ${this.server.address} failed (${messageOf(error)}). The run folder holds everything; send it later with: voxmetric track ${shellQuote(folder)}`,
        );
      this.isFailing = true;
    }
  }

  /** Starts sending what is new, unless a sync is already running. */
  update(folder: string): void {
    this.pending ??= this.attempt(folder, false).finally(() => (this.pending = undefined));
  }

  async finish(folder: string): Promise<void> {
    await this.pending;
    await this.attempt(folder, true);
  }
}

/** Sends the given runs, or all under checkpoints/. A run that fails does not stop the others. */
export async function trackRuns(folders: string[]): Promise<({ model: string } & SyncResult)[]> {
  const server = Mlflow.configured();
  if (!server)
    throw new InputError(
      'no MLflow server is set; set MLFLOW_TRACKING_URI, or trackingUri in configs/mlflow.yaml',
    );
  const sent = [];
  const errors: Error[] = [];
  for (const folder of folders.length > 0 ? folders : listRuns().map((run) => run.folder)) {
    try {
      const synced = await sync(server, folder);
      if (synced.warning) warn(`${folder}: ${synced.warning}`);
      sent.push({ model: path.resolve(folder), ...synced });
    } catch (error) {
      const failure = `${folder}: MLflow at ${server.address} failed (${messageOf(error)})`;
      errors.push(error instanceof InputError ? error : new Error(failure));
      if (error instanceof ServerUnreachableError) break;
    }
  }
  if (errors.length === 0) return sent;
  const lines = [...new Set(errors.map(messageOf))];
  if (sent.length > 0)
    lines.push(`${sent.length} other ${sent.length > 1 ? 'runs were' : 'run was'} sent`);
  throw new (errors.every((error) => error instanceof InputError) ? InputError : Error)(
    lines.join('\n'),
  );
}
