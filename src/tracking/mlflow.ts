// A client for MLflow's REST API.
import { z } from 'zod';
import { InputError, messageOf } from '../core/errors.js';
import { readConfig, section } from '../formats/text/settings.js';
import { send } from '../host/network/proxy.js';

const CONFIG_VERSION = 1;
const [CALL_SECONDS, UPLOAD_BYTES_PER_SECOND] = [20, 100_000];

/** The server takes at most 1,000 metrics or 100 parameters in a call. */
const BATCH = { metrics: 1_000, params: 100, tags: 100 };

const configSchema = section({
  version: z.int().default(CONFIG_VERSION),
  trackingUri: z.string().nullish(),
  experiment: z.string().min(1).default('voxmetric'),
});

export interface Metric {
  key: string;
  value: number;
  /** In milliseconds. */
  timestamp: number;
  step: number;
}

export interface RemoteRun {
  run_id: string;
  experiment_id: string;
  artifact_uri: string;
  lifecycle_stage?: 'active' | 'deleted';
}

export const asPairs = (record: Record<string, string>): { key: string; value: string }[] =>
  Object.entries(record).map(([key, value]) => ({ key, value }));

interface Experiment {
  experiment_id: string;
  name: string;
}

/** At least one is set. */
interface ExperimentSelector {
  name?: string;
  id?: string;
}

/** The tracking server did not respond. */
export class ServerUnreachableError extends Error {}

/** MLflow's own errors are JSON, but its security middleware and reverse proxies respond in plain text. */
function describeErrorBody({ status, headers }: Response, text: string, url: string): string {
  const isPage = /html/.test(headers.get('content-type') ?? '') && /<\w/.test(text);
  const excerpt = isPage
    ? ''
    : text
        .replace(/[\s\p{Cc}]+/gu, ' ')
        .trim()
        .slice(0, 200);
  const advice = /Invalid Host header/i.test(text)
    ? `start the server with --allowed-hosts ${new URL(url).host}`
    : status === 401 || status === 403
      ? 'set MLFLOW_TRACKING_TOKEN, or MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD'
      : 'the response is not from MLflow';
  return excerpt ? `${excerpt}; ${advice}` : advice;
}

function tryParseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

class ApiError extends Error {
  constructor(
    message: string,
    readonly code?: string,
  ) {
    super(message);
  }
}

export class Mlflow {
  private constructor(
    /** Without any credentials, so that it can be shown and stored. */
    readonly address: string,
    private readonly experiment: ExperimentSelector,
    private readonly authorization?: string,
  ) {}

  /** The server that the environment or configs/mlflow.yaml names, if any. */
  static configured(): Mlflow | undefined {
    const { env } = process;
    const config = readConfig('mlflow', configSchema, CONFIG_VERSION);
    const uri = env.MLFLOW_TRACKING_URI || config.trackingUri;
    if (!uri) return undefined;
    if (!/^https?:\/\//i.test(uri) || !URL.canParse(uri))
      throw new InputError(
        "MLflow's tracking URI must be the http or https address of a server; start one with: mlflow server",
      );
    const url = new URL(uri);
    const user = env.MLFLOW_TRACKING_USERNAME || decodeURIComponent(url.username);
    const password = env.MLFLOW_TRACKING_PASSWORD || decodeURIComponent(url.password);
    const token = env.MLFLOW_TRACKING_TOKEN?.trim();
    // An invalid header would be quoted in fetch's error.
    if (token && /[^\x21-\x7e]/.test(token))
      throw new InputError('MLFLOW_TRACKING_TOKEN holds a space or another invalid character');
    const authorization = user
      ? `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`
      : token
        ? `Bearer ${token}`
        : undefined;
    const id = env.MLFLOW_EXPERIMENT_ID?.trim() || undefined;
    return new Mlflow(
      (url.origin + url.pathname).replace(/\/+$/, ''),
      { id, name: env.MLFLOW_EXPERIMENT_NAME || (id ? undefined : config.experiment) },
      authorization,
    );
  }

  private async request<T>(
    method: string,
    url: string,
    body?: string | Uint8Array<ArrayBuffer>,
  ): Promise<T> {
    // The server names the host for artifacts, and may name any.
    const isOwnOrigin = new URL(url).origin === new URL(this.address).origin;
    const headers = {
      // While a training step computes, nothing would notice the server closing an idle connection.
      Connection: 'close',
      'Content-Type': typeof body === 'string' ? 'application/json' : 'application/octet-stream',
      ...(isOwnOrigin && this.authorization && { Authorization: this.authorization }),
    };
    const signal = AbortSignal.timeout(
      1000 * Math.ceil(CALL_SECONDS + (body?.length ?? 0) / UPLOAD_BYTES_PER_SECOND),
    );
    const response = await send(url, { method, headers, body, signal }).catch((error: unknown) => {
      if (error instanceof InputError) throw error;
      throw method === 'PUT'
        ? new Error(`the upload to ${new URL(url).host} failed: ${messageOf(error)}`)
        : new ServerUnreachableError(messageOf(error));
    });
    const text = await response.text().catch(() => '');
    const answer = tryParseJson(text) as
      (T & { error_code?: string; message?: string }) | undefined;
    // Some servers answer an upload with no body.
    if (response.ok && (answer || method === 'PUT')) return answer as T;
    if (!isOwnOrigin && [401, 403].includes(response.status))
      throw new ApiError(
        `${response.status} from ${new URL(url).origin}, where the experiment keeps its files; credentials go only to the tracking URI, so use an experiment whose files go through that server`,
      );
    const secret = this.authorization?.split(' ')[1];
    const redacted = secret ? text.replaceAll(secret, '[secret]') : text;
    throw new ApiError(
      `${response.status} ${response.statusText}: ${answer?.message ?? describeErrorBody(response, redacted, url)}`,
      answer?.error_code,
    );
  }

  private post<T>(route: string, body: object): Promise<T> {
    return this.request('POST', `${this.address}/api/2.0/mlflow/${route}`, JSON.stringify(body));
  }

  private findExperiment(
    route: string,
    query: Record<string, string>,
  ): Promise<Experiment | undefined> {
    const url = `${this.address}/api/2.0/mlflow/experiments/${route}?${new URLSearchParams(query)}`;
    return this.request<{ experiment: Experiment }>('GET', url).then(
      ({ experiment }) => experiment,
      (error: unknown) => {
        if (error instanceof ApiError && error.code === 'RESOURCE_DOES_NOT_EXIST') return undefined;
        throw error;
      },
    );
  }

  private async experimentId(): Promise<string> {
    const { id, name = '' } = this.experiment;
    if (id) {
      const found = await this.findExperiment('get', { experiment_id: id });
      if (!found)
        throw new InputError(`MLFLOW_EXPERIMENT_ID is ${id}, but there is no such experiment`);
      if (name && name !== found.name)
        throw new InputError(
          `MLFLOW_EXPERIMENT_ID means the experiment "${found.name}", but MLFLOW_EXPERIMENT_NAME is "${name}"; unset one`,
        );
      return found.experiment_id;
    }
    const find = (): Promise<Experiment | undefined> =>
      this.findExperiment('get-by-name', { experiment_name: name });
    // Without this, MLflow 3 shows the experiment as one of generative AI.
    const tags = asPairs({ 'mlflow.experimentKind': 'custom_model_development' });
    const create = (): Promise<Experiment> =>
      this.post<Experiment>('experiments/create', { name, tags }).catch(async (error: ApiError) => {
        // Another run may have created it in the meantime.
        const found = error.code === 'RESOURCE_ALREADY_EXISTS' && (await find());
        if (!found) throw error;
        return found;
      });
    return ((await find()) ?? (await create())).experiment_id;
  }

  /** The run that is tagged with `id`, even a deleted one. It is created only if there is none. */
  async run(id: string, name: string, startTime: number): Promise<RemoteRun> {
    const experiment = await this.experimentId();
    const { runs } = await this.post<{ runs?: { info: RemoteRun }[] }>('runs/search', {
      experiment_ids: [experiment],
      filter: `tags.voxmetric_id = '${id}'`,
      run_view_type: 'ALL',
    });
    const known = runs?.find(({ info }) => info.lifecycle_stage !== 'deleted') ?? runs?.[0];
    if (known) return known.info;
    const newRun = {
      experiment_id: experiment,
      run_name: name,
      start_time: startTime,
      tags: asPairs({ voxmetric_id: id, 'mlflow.source.name': 'voxmetric' }),
    };
    return (await this.post<{ run: { info: RemoteRun } }>('runs/create', newRun)).run.info;
  }

  async log({ run_id }: RemoteRun, kind: keyof typeof BATCH, items: object[]): Promise<void> {
    for (let i = 0; i < items.length; i += BATCH[kind])
      await this.post('runs/log-batch', { run_id, [kind]: items.slice(i, i + BATCH[kind]) });
  }

  async setStatus(
    { run_id }: RemoteRun,
    status: 'RUNNING' | 'FINISHED' | 'FAILED',
    endTime?: number,
  ): Promise<void> {
    await this.post('runs/update', { run_id, status, end_time: endTime });
  }

  /** Where a run's artifacts are uploaded, or undefined if they go straight to a store such as S3. */
  artifactUrl({ artifact_uri }: RemoteRun): string | undefined {
    const { protocol, host, pathname } = new URL(this.address);
    // Never from https to http.
    if (artifact_uri.startsWith('https://') || artifact_uri.startsWith(`${protocol}//`))
      return artifact_uri;
    const [, ownHost, root] = /^mlflow-artifacts:(?:\/\/([^/]*))?\/(.*)$/.exec(artifact_uri) ?? [];
    if (root === undefined) return undefined;
    const prefix = pathname.replace(/\/$/, '');
    return `${protocol}//${ownHost || host}${prefix}/api/2.0/mlflow-artifacts/artifacts/${root}`;
  }

  async upload(artifactUrl: string, name: string, bytes: Uint8Array): Promise<void> {
    const url = `${artifactUrl}/${name.split('/').map(encodeURIComponent).join('/')}`;
    await this.request('PUT', url, bytes as Uint8Array<ArrayBuffer>);
  }
}
