#include "focus.h"

#define SLOTS REGIONSEP_SLOTS
#define MODEL regionsep_linked_model
typedef regionsep_talker talker;

static const double STEP_SECONDS = 0.048, RECENT_SECONDS = 0.4, FOLLOW_SECONDS = 0.3,
                    FADE_SECONDS = 0.03, FORGET_SECONDS = 60, SETTLE_SECONDS = 1, REACH_DEG = 16,
                    SAME_TALKER_DEG = 12, MARGIN_DEG = 3, LEAST_ACTIVITY = 0.01,
                    LEAST_PEAK_SHARE = 0.2;
static const double SURE_ACTIVITY = 0.1, SURE_PEAK_SHARE = 0.5, SENSOR_MARGIN_DEG = 12,
                    TRUST_SECONDS = 0.3, CORRECT_SECONDS = 2, DRIFT_SECONDS = 60, LOST_SECONDS = 25,
                    MOST_DRIFT_DEG_PER_SECOND = 1, OWN_VOICE_DEG = 3, SIDE_DEG = 65;

static double clipped(double value, double most) { return fmin(fmax(value, -most), most); }

static bool is_behind(double azimuth_deg) { return fabs(remainder(azimuth_deg, 360)) > 90; }

static double lateral_deg(double azimuth_deg) {
    return remainder(is_behind(azimuth_deg) ? 180 - azimuth_deg : azimuth_deg, 360);
}

static double angle_of(const regionsep_focus *f, int i) {
    return lateral_deg(f->talkers[i].azimuth_deg);
}

static bool is_lost(const regionsep_focus *f) { return f->unconfirmed_seconds > LOST_SECONDS; }

static double distance(const regionsep_focus *f, int i, double angle_deg) {
    return fabs(angle_of(f, i) - angle_deg);
}

/* Of the talkers heard for more than `heard_seconds` and within `reach_deg`, or -1. */
static int nearest(const regionsep_focus *f, double angle_deg, double heard_seconds,
                   double reach_deg) {
    int best = -1;
    for (int i = 0; i < f->count; i++)
        if (f->talkers[i].heard_seconds > heard_seconds && distance(f, i, angle_deg) <= reach_deg &&
            (best < 0 || distance(f, i, angle_deg) < distance(f, best, angle_deg)))
            best = i;
    return best;
}

static void choose(regionsep_focus *f, double angle_deg) {
    int best = nearest(f, angle_deg, 0, REACH_DEG), count = 0;
    talker chosen = best < 0 ? (talker){angle_deg, 0, 0} : f->talkers[best];
    for (int i = 0; i < f->count; i++)
        if (i != best && f->talkers[i].heard_seconds > 0) f->talkers[count++] = f->talkers[i];
    memmove(f->talkers + 1, f->talkers, count * sizeof(talker));
    f->talkers[0] = chosen, f->count = count + 1;
}

static void forget(regionsep_focus *f) {
    int kept = 1;
    for (int i = 1; i < f->count; i++) {
        talker one = f->talkers[i];
        double patience = one.heard_seconds > SETTLE_SECONDS ? FORGET_SECONDS : one.heard_seconds;
        bool stays = one.silent_seconds <= patience;
        for (int j = 0; j < kept; j++)
            stays &= fabs(f->talkers[j].azimuth_deg - one.azimuth_deg) > SAME_TALKER_DEG;
        if (stays) f->talkers[kept++] = one;
    }
    f->count = kept;
}

/* Those that are nearest to a known talker come first. */
static int find_peaks(const regionsep_focus *f, const double *activity, double least,
                      double least_share, double *peaks_deg) {
    double distances[SLOTS];
    int count = 0;
    for (int i = 0; i < SLOTS; i++) least = fmax(least, least_share * activity[i]);
    for (int i = 0; i < SLOTS; i++) {
        double before = i ? activity[i - 1] : 0, after = i + 1 < SLOTS ? activity[i + 1] : 0;
        double here = activity[i], moment = here * MODEL.slots_deg[i];
        if (!(here > least && before < here && here >= after)) continue;
        if (i) moment += before * MODEL.slots_deg[i - 1];
        if (i + 1 < SLOTS) moment += after * MODEL.slots_deg[i + 1];
        double peak = moment / (before + here + after);
        if (!isfinite(peak)) continue;
        double away = distance(f, nearest(f, peak, -1, INFINITY), peak);
        int place = count++;
        for (; place && distances[place - 1] > away; place--)
            distances[place] = distances[place - 1], peaks_deg[place] = peaks_deg[place - 1];
        distances[place] = away, peaks_deg[place] = peak;
    }
    return count;
}

static void follow(regionsep_focus *f, const double *peaks_deg, int peaks) {
    enum { MOST = sizeof f->talkers / sizeof(talker) };
    double moves[MOST], step = f->step_seconds, turn = 0;
    bool claimed[MOST] = {0};
    int turns = 0;
    for (const double *peak = peaks_deg; peak < peaks_deg + peaks; peak++) {
        if (f->has_sensor && fabs(*peak) > SIDE_DEG) continue;
        int i = nearest(f, *peak, -1, REACH_DEG);
        if (i < 0 || claimed[i]) f->talkers[i = f->count++] = (talker){*peak, 0, 0};
        const talker *one = &f->talkers[i];
        double move = *peak - angle_of(f, i), memory = fmin(one->heard_seconds, FOLLOW_SECONDS);
        if (f->has_sensor) {
            move *= (is_behind(one->azimuth_deg) ? -1 : 1) * (fabs(*peak) > OWN_VOICE_DEG);
            memory = TRUST_SECONDS + fmin(one->heard_seconds, CORRECT_SECONDS);
        }
        claimed[i] = true, moves[i] = move * step / (step + memory);
        if (one->heard_seconds > SETTLE_SECONDS) turn += moves[i], turns++;
    }
    turn /= turns ? turns : 1;
    if (f->has_sensor)
        f->drift_deg_per_second =
            clipped(f->drift_deg_per_second + turn / DRIFT_SECONDS, MOST_DRIFT_DEG_PER_SECOND);
    for (int i = 0; i < f->count; i++) {
        talker *one = &f->talkers[i];
        one->azimuth_deg += (claimed[i] ? moves[i] : turn) + step * f->drift_deg_per_second;
        if (!f->has_sensor) one->azimuth_deg = clipped(one->azimuth_deg, 90);
        one->heard_seconds += claimed[i] ? step : 0;
        one->silent_seconds = claimed[i] ? 0 : one->silent_seconds + step;
    }
    bool is_confirmed = !f->has_sensor || claimed[0] || (turns && !is_lost(f));
    bool is_known = f->talkers[0].heard_seconds > SETTLE_SECONDS;
    f->unconfirmed_seconds = is_confirmed ? 0 : f->unconfirmed_seconds + step;
    f->aim_deg += claimed[0] && is_known ? moves[0] : turn;
    forget(f);
    if (f->has_sensor && is_known) return;
    double aim_deg = f->has_sensor ? lateral_deg(f->aim_deg) : f->aim_deg;
    int rival = nearest(f, aim_deg, FOLLOW_SECONDS, REACH_DEG);
    if (rival >= 0 && distance(f, rival, aim_deg) + MARGIN_DEG < distance(f, 0, aim_deg))
        choose(f, angle_of(f, rival));
}

static void turn(regionsep_focus *f, double yaw_deg) {
    double turn_deg = f->has_sensor ? remainder(yaw_deg - f->last_yaw_deg, 360) : 0;
    for (int i = 0; i < f->count; i++) f->talkers[i].azimuth_deg -= turn_deg;
    f->aim_deg -= turn_deg, f->last_yaw_deg = yaw_deg, f->has_sensor = true;
}

static void find_wanted(regionsep_focus *f) {
    double half = MODEL.width_deg / 2, angle = angle_of(f, 0);
    double left = half + SENSOR_MARGIN_DEG * f->has_sensor, right = -left;
    for (int i = 1; i < f->count; i++) {
        double offset = angle_of(f, i) - angle;
        if (offset > half) left = fmin(left, offset / 2);
        if (offset < -half) right = fmax(right, offset / 2);
    }
    int middle = 0;
    for (int i = 0; i < SLOTS; i++) {
        double offset = MODEL.slots_deg[i] - angle;
        f->wanted[i] = (right <= offset && offset <= left) || is_lost(f);
        if (fabs(offset) < fabs(MODEL.slots_deg[middle] - angle)) middle = i;
    }
    f->wanted[middle] = 1;
    for (int i = 0; f->has_shares && i < SLOTS; i++)
        f->wanted[i] = fmaxf(f->wanted[i] * f->has_sensor, f->shares[i]);
}

static void fade_owners(regionsep_focus *f, float share) {
    for (int i = 0; i < SLOTS; i++) {
        f->owners[0][i] += share * (f->wanted[i] - f->owners[0][i]);
        f->owners[1][i] += share * (1 - f->wanted[i] - f->owners[1][i]);
    }
}

void regionsep_focus_start(regionsep_focus *f, double angle_deg) {
    double frame_seconds = (double)MODEL.hop / MODEL.sample_rate;
    *f = (regionsep_focus){.count = 1, .aim_deg = angle_deg, .talkers = {{angle_deg, 0, 0}}};
    f->frames_per_step = (int)fmax(nearbyint(STEP_SECONDS / frame_seconds), 1);
    f->step_seconds = f->frames_per_step * frame_seconds;
    f->fade = (float)(1 - exp(-frame_seconds / FADE_SECONDS));
    find_wanted(f);
    fade_owners(f, 1);
}

void regionsep_focus_hear(regionsep_focus *f, const float *activity, double asked_deg,
                          double yaw_deg) {
    for (int i = 0; i < SLOTS; i++) f->sum[i] += isfinite(activity[i]) ? activity[i] : 0;
    if (!isnan(yaw_deg)) turn(f, yaw_deg);
    if (!isnan(asked_deg)) {
        f->unconfirmed_seconds = 0;
        choose(f, f->aim_deg = asked_deg);
        find_wanted(f);
    }
    if (++f->frames == f->frames_per_step) {
        double rate = 1 - exp(-f->step_seconds / RECENT_SECONDS), now[SLOTS], peaks_deg[SLOTS];
        for (int i = 0; i < SLOTS; i++) {
            now[i] = f->sum[i] / f->frames, f->sum[i] = 0;
            f->recent[i] += rate * (now[i] - f->recent[i]);
        }
        f->frames = 0;
        follow(f, peaks_deg,
               f->has_sensor ? find_peaks(f, now, SURE_ACTIVITY, SURE_PEAK_SHARE, peaks_deg)
                             : find_peaks(f, f->recent, LEAST_ACTIVITY, LEAST_PEAK_SHARE, peaks_deg));
        find_wanted(f);
    }
    fade_owners(f, f->fade);
}

double regionsep_focus_angle_deg(const regionsep_focus *f) { return angle_of(f, 0); }

bool regionsep_focus_has_talker(const regionsep_focus *f) {
    return f->talkers[0].heard_seconds > 0 && !is_lost(f);
}
