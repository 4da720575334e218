#include "focus.h"

#define SLOTS REGIONSEP_SLOTS
#define MODEL regionsep_linked_model
typedef regionsep_talker talker;

static const double STEP_SECONDS = 0.048, RECENT_SECONDS = 0.4, FOLLOW_SECONDS = 0.3,
                    FADE_SECONDS = 0.03, FORGET_SECONDS = 60, SETTLE_SECONDS = 1, REACH_DEG = 16,
                    SAME_TALKER_DEG = 12, MARGIN_DEG = 3, LEAST_ACTIVITY = 0.01,
                    LEAST_PEAK_SHARE = 0.2;

static double distance(const regionsep_focus *f, int i, double angle_deg) {
    return fabs(f->talkers[i].angle_deg - angle_deg);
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
        for (int j = 0; j < kept; j++) stays &= distance(f, j, one.angle_deg) > SAME_TALKER_DEG;
        if (stays) f->talkers[kept++] = one;
    }
    f->count = kept;
}

/* The peaks of the recent activity, with those that are nearest to a known talker first. */
static int find_peaks(const regionsep_focus *f, double *peaks_deg) {
    double most = 0, distances[SLOTS];
    int count = 0;
    for (int i = 0; i < SLOTS; i++) most = fmax(most, f->recent[i]);
    for (int i = 0; i < SLOTS; i++) {
        double before = i ? f->recent[i - 1] : 0, after = i + 1 < SLOTS ? f->recent[i + 1] : 0;
        double here = f->recent[i], moment = here * MODEL.slots_deg[i];
        if (!(here > fmax(LEAST_PEAK_SHARE * most, LEAST_ACTIVITY) && before < here && here >= after))
            continue;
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

static void follow(regionsep_focus *f) {
    enum { MOST = sizeof f->talkers / sizeof(talker) };
    double peaks_deg[SLOTS], moves[MOST], step = f->step_seconds, turn = 0;
    bool claimed[MOST] = {0};
    int peaks = find_peaks(f, peaks_deg), turns = 0;
    for (int peak = 0; peak < peaks; peak++) {
        int i = nearest(f, peaks_deg[peak], -1, REACH_DEG);
        if (i < 0 || claimed[i]) f->talkers[i = f->count++] = (talker){peaks_deg[peak], 0, 0};
        const talker *one = &f->talkers[i];
        claimed[i] = true;
        moves[i] = (peaks_deg[peak] - one->angle_deg) * step /
                   (step + fmin(one->heard_seconds, FOLLOW_SECONDS));
        if (one->heard_seconds > SETTLE_SECONDS) turn += moves[i], turns++;
    }
    turn /= turns ? turns : 1;
    for (int i = 0; i < f->count; i++) {
        talker *one = &f->talkers[i];
        one->angle_deg = fmin(fmax(one->angle_deg + (claimed[i] ? moves[i] : turn), -90), 90);
        one->heard_seconds += claimed[i] ? step : 0;
        one->silent_seconds = claimed[i] ? 0 : one->silent_seconds + step;
    }
    f->aim_deg += claimed[0] && f->talkers[0].heard_seconds > SETTLE_SECONDS ? moves[0] : turn;
    forget(f);
    int rival = nearest(f, f->aim_deg, FOLLOW_SECONDS, REACH_DEG);
    if (rival >= 0 && distance(f, rival, f->aim_deg) + MARGIN_DEG < distance(f, 0, f->aim_deg))
        choose(f, f->talkers[rival].angle_deg);
}

static void find_wanted(regionsep_focus *f) {
    double half = MODEL.width_deg / 2, left = half, right = -half, angle = f->talkers[0].angle_deg;
    for (int i = 1; i < f->count; i++) {
        double offset = f->talkers[i].angle_deg - angle;
        if (offset > half) left = fmin(left, offset / 2);
        if (offset < -half) right = fmax(right, offset / 2);
    }
    int middle = 0;
    for (int i = 0; i < SLOTS; i++) {
        double offset = MODEL.slots_deg[i] - angle;
        f->wanted[i] = right <= offset && offset <= left;
        if (fabs(offset) < fabs(MODEL.slots_deg[middle] - angle)) middle = i;
    }
    f->wanted[middle] = 1;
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

void regionsep_focus_hear(regionsep_focus *f, const float *activity, double asked_deg) {
    for (int i = 0; i < SLOTS; i++) f->sum[i] += isfinite(activity[i]) ? activity[i] : 0;
    if (!isnan(asked_deg)) {
        choose(f, f->aim_deg = asked_deg);
        find_wanted(f);
    }
    if (++f->frames == f->frames_per_step) {
        double rate = 1 - exp(-f->step_seconds / RECENT_SECONDS);
        for (int i = 0; i < SLOTS; i++) {
            f->recent[i] += rate * (f->sum[i] / f->frames - f->recent[i]);
            f->sum[i] = 0;
        }
        f->frames = 0;
        follow(f);
        find_wanted(f);
    }
    fade_owners(f, f->fade);
}
