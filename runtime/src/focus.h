/* A focus that follows a talker. regionsep/grouping/focus.py explains it, under the same names. */
#ifndef REGIONSEP_FOCUS_H
#define REGIONSEP_FOCUS_H

#include "model.h"

typedef struct {
    double azimuth_deg, heard_seconds, silent_seconds;
} regionsep_talker;

typedef struct {
    int frames_per_step, frames, count;
    double step_seconds, aim_deg, last_yaw_deg, drift_deg_per_second, unconfirmed_seconds;
    double sum[REGIONSEP_SLOTS], recent[REGIONSEP_SLOTS];
    bool has_sensor, has_shares;
    float fade, shares[REGIONSEP_SLOTS], owners[2][REGIONSEP_SLOTS];
    float wanted[REGIONSEP_SLOTS]; /* with bool, GCC 12 for ARM drops the call that fades to it */
    /* At most 16 stay 12 degrees apart, and a step adds at most 8 peaks and a new choice. */
    regionsep_talker talkers[32];
} regionsep_focus;

void regionsep_focus_start(regionsep_focus *focus, double angle_deg);

/* `asked_deg` is a new angle from the user, and `yaw_deg` the sensor's reading. Either may be NaN. */
void regionsep_focus_hear(regionsep_focus *focus, const float *activity, double asked_deg,
                          double yaw_deg);

double regionsep_focus_angle_deg(const regionsep_focus *focus);

bool regionsep_focus_has_talker(const regionsep_focus *focus);

#endif
