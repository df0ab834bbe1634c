vector[5] scores = append_row(score, 0)[score_of];
real rho = from_score(scores[1], score_range[1], score_transform[1]);
real rho_u = from_score(scores[2], score_range[2], score_transform[2]);
real persistence = from_score(scores[3], score_range[3], score_transform[3]);
real kappa = from_score(scores[4], score_range[4], score_transform[4]);
real period_share = from_score(scores[5], score_range[5], score_transform[5]);
