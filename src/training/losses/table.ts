import { Registry } from '../../host/registry.js';
import { aam } from './aam.js';
import { distill } from './distill.js';
import { supcon } from './supcon.js';
import { triplet } from './triplet.js';

export const LOSSES = new Registry('losses', [triplet, supcon, aam, distill]);
