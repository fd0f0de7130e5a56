import type { ModelCard } from './model-card.js';

export const CAMPPLUS_CARD: Partial<ModelCard> | undefined = undefined;
