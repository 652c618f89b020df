/* Private. Includes PYLSQ_DECLARATIONS_ once for each precision. */
#ifdef __cplusplus
extern "C" {
#endif

#define PYLSQ_SCALAR double
#define PYLSQ_TYPED(name) pylsq_##name
#include PYLSQ_DECLARATIONS_
#undef PYLSQ_SCALAR
#undef PYLSQ_TYPED

#define PYLSQ_SCALAR float
#define PYLSQ_TYPED(name) pylsqf_##name
#include PYLSQ_DECLARATIONS_
#undef PYLSQ_SCALAR
#undef PYLSQ_TYPED

#undef PYLSQ_DECLARATIONS_
#ifdef __cplusplus
}
#endif
