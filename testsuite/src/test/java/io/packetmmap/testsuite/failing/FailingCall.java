package io.packetmmap.testsuite.failing;

import java.lang.StackWalker.StackFrame;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Fails the first call of a round that no earlier round has failed. {@code seam.c} asks it before each call. */
final class FailingCall implements Fault {
    enum Mode {
        ALLOCATION_ONCE,
        ALLOCATIONS_FROM_THEN_ON,
        SYSTEM_CALL_ONCE,
        SYSTEM_CALLS_FROM_THEN_ON;

        boolean covers(String call) {
            return call.equals("allocate") == (this == ALLOCATION_ONCE || this == ALLOCATIONS_FROM_THEN_ON);
        }

        boolean lasts() {
            return this == ALLOCATIONS_FROM_THEN_ON || this == SYSTEM_CALLS_FROM_THEN_ON;
        }
    }

    /** Whether calls are told apart by their number. Otherwise it is by the library's part of their stack. */
    static final boolean EVERY_CALL = Boolean.getBoolean("failing.everyCall");

    private static final ThreadLocal<Boolean> SPARED = ThreadLocal.withInitial(() -> false);
    private static volatile @Nullable FailingCall armed;

    private final Mode mode;
    private final Round.Scenario scenario;
    private final Set<String> tried;

    // Guarded by this.
    private int calls;
    private @Nullable String struck;

    FailingCall(Mode mode, Round.Scenario scenario, Set<String> tried) {
        this.mode = mode;
        this.scenario = scenario;
        this.tried = tried;
    }

    static native void install();

    @Override
    public void arm() {
        armed = this;
    }

    @Override
    public void disarm() {
        armed = null;
    }

    @Override
    public synchronized @Nullable String struck() {
        return struck;
    }

    /** Lets the test look at a channel without that counting as a call. */
    static <T> T sparing(Callable<T> look) throws Exception {
        SPARED.set(true);
        try {
            return look.call();
        } finally {
            SPARED.remove();
        }
    }

    /** Called by {@code seam.c}. */
    static boolean strikes(String call) {
        FailingCall fault = armed;
        if (fault == null || !fault.mode.covers(call) || SPARED.get()) {
            return false;
        }
        List<StackFrame> stack = StackWalker.getInstance().walk(frames -> frames.toList());
        if (stack.stream().anyMatch(frame -> nettyCannotCope(call, frame))) {
            return false;
        }
        String site = stack.stream()
                .filter(FailingCall::isLibrary)
                .map(frame -> frame.getFileName() + ":" + frame.getLineNumber())
                .collect(Collectors.joining(" "));
        return !site.isEmpty() && fault.decide(call, site);
    }

    /**
     * A class whose loading fails is lost for good, a failed {@code getsockname} is taken for no address, and an epoll
     * channel whose descriptor the loop refuses never completes its registration.
     */
    private static boolean nettyCannotCope(String call, StackFrame frame) {
        String type = frame.getClassName();
        return (frame.getMethodName().equals("<clinit>") && !isLibrary(frame))
                || (call.equals("getsockname") && type.equals("io.netty.channel.unix.Socket"))
                || (call.equals("epoll_ctl")
                        && frame.getMethodName().startsWith("lambda$doRegister")
                        && !isLibrary(frame));
    }

    private static boolean isLibrary(StackFrame frame) {
        String type = frame.getClassName();
        return type.startsWith("io.packetmmap.") && !type.startsWith("io.packetmmap.testsuite.");
    }

    private synchronized boolean decide(String call, String site) {
        if (struck != null) {
            return mode.lasts();
        }
        calls++;
        if (tried.add(EVERY_CALL ? scenario + " " + calls : call + site)) {
            struck = "%s, call %d of a %s round, %s, at %s".formatted(call, calls, scenario, mode, site);
        }
        return struck != null;
    }
}
