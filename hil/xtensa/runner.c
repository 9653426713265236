/* Runs under qemu-xtensa, in place of MicroPython. It maps the file "ram", which machine.py has filled with code and
   data, and makes one viper call for each byte on stdin. The helpers that viper code calls all the time are here.
   For any other, and for a load or store outside RAM, it asks machine.py and waits. */
typedef unsigned word;
typedef struct { word buffer, context, children, code; } object; /* with code, a viper function */
typedef struct { word helpers[64], question, arguments[3], answer; } mailbox;
#define BOX ((volatile mailbox *)RAM)

enum { OPEN = 8, READ = 12, WRITE = 13, MMAP2 = 80, MUNMAP = 81, EXIT = 118, RT_SIGACTION = 226, SEGV = 11, SIGINFO = 4 };
enum { FROM_OBJECT = 3, TO_OBJECT = 4, CALL = 27, CALL_METHOD = 28, DIVIDE = 46, MODULO = 47 };
enum { RETURNED = 64, OUTSIDE_RAM = 65 };
enum { INT = 2, UINT = 3 }; /* viper's types */

static word linux_call(word number, word a, word b, word c, word d, word e) {
    register word a2 asm("a2") = number, a6 asm("a6") = a, a3 asm("a3") = b, a4 asm("a4") = c, a5 asm("a5") = d;
    register word a8 asm("a8") = e, a9 asm("a9") = 0;
    asm volatile("syscall" : "+r"(a2) : "r"(a6), "r"(a3), "r"(a4), "r"(a5), "r"(a8), "r"(a9) : "memory");
    return a2;
}

__attribute__((noinline)) static word ask(word question, word a, word b, word c) {
    char byte = 0;
    BOX->question = question, BOX->arguments[0] = a, BOX->arguments[1] = b, BOX->arguments[2] = c;
    linux_call(WRITE, 1, (word)&byte, 1, 0, 0);
    if (linux_call(READ, 0, (word)&byte, 1, 0, 0) != 1) linux_call(EXIT, 0, 0, 0, 0, 0);
    return BOX->answer;
}

static word from_object(word given, word type) {
    if (given & 1) return (int)given >> 1;
    if (given > RAM && ((object *)given)->buffer) return ((object *)given)->buffer;
    return ask(FROM_OBJECT, given, type, 0);
}

static word to_object(int value, word type) {
    int small = type == INT ? value << 1 >> 1 == value : type >= UINT && (word)value >> 30 == 0;
    return small ? value << 1 | 1 : ask(TO_OBJECT, value, type, 0);
}

static word call(object *f, word count, word *arguments) {
    if ((word)f < RAM || !f->code) return ask(CALL, (word)f, count, (word)arguments);
    return ((word(*)(object *, word, word, word *))f->code)(f, count, 0, arguments);
}

static word call_method(word count, word keywords, word *stack) { return call((object *)stack[0], count, stack + 2); }
static int divide(int a, int b) { return b ? a / b - (a % b && (a ^ b) < 0) : (int)ask(DIVIDE, a, b, 0); }
static int modulo(int a, int b) { return a - b * divide(a, b); }
static word one(void) { return 1; }
static word zero(void) { return 0; }
static void outside_ram(int signal, void *info, word context) { ask(OUTSIDE_RAM, context, 0, 0); }

#define TEN(F, n) F(n##0) F(n##1) F(n##2) F(n##3) F(n##4) F(n##5) F(n##6) F(n##7) F(n##8) F(n##9)
#define ALL(F) TEN(F, ) TEN(F, 1) TEN(F, 2) TEN(F, 3) TEN(F, 4)
#define DEFINE(n) static word helper##n(word a, word b, word c) { return ask(n, a, b, c); }
#define ENTER(n) helpers[n] = (word)helper##n;
ALL(DEFINE)

/* _start calls these two, and moves the stack into the shared RAM between them. */
__attribute__((used)) static void map_ram(void) {
    linux_call(MMAP2, RAM, RAM_BYTES, 7, 0x11, linux_call(OPEN, (word) "ram", 2, 0, 0, 0));
}

__attribute__((used)) static void serve(void) {
    volatile word *helpers = BOX->helpers, action[5];
    ALL(ENTER)
    helpers[0] = 6, helpers[1] = 14, helpers[2] = 30; /* None, False, True */
    helpers[FROM_OBJECT] = (word)from_object, helpers[TO_OBJECT] = (word)to_object, helpers[CALL] = (word)call;
    helpers[CALL_METHOD] = (word)call_method, helpers[DIVIDE] = (word)divide, helpers[MODULO] = (word)modulo;
    helpers[5] = (word)one;                                /* the caller had other globals */
    helpers[32] = helpers[33] = helpers[49] = (word)zero;  /* nlr_push, nlr_pop and setjmp: nothing is raised */
    action[0] = (word)outside_ram, action[1] = SIGINFO, action[2] = action[3] = action[4] = 0;
    linux_call(RT_SIGACTION, SEGV, (word)action, 0, 8, 0);
    linux_call(MUNMAP, 0x3ff00000, 0x80000, 0, 0, 0); /* QEMU's first stack lay over the ESP32's registers */
    for (word result = 0;;) {
        word *order = (word *)ask(RETURNED, result, 0, 0);
        result = call((object *)order[0], order[1], order + 2);
    }
}

/* A window overflow finds the caller's stack pointer 12 bytes under that of its frame, so the first frame needs one. */
#define TEXT(x) #x
#define VALUE(x) TEXT(x)
#define FIRST_FRAME " addi a2, a1, -16\n addi a1, a1, -96\n addi a3, a1, -12\n s32i a2, a3, 0\n"
asm(".text\n.literal_position\n.align 4\n.global _start\n_start:\n movi a0, 0\n" FIRST_FRAME " call8 map_ram\n"
    " movi a1, " VALUE(RAM + RAM_BYTES) "\n" FIRST_FRAME " call8 serve\n");
