package io.packetmmap.testsuite.bench;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Runs the scenarios. Within each, the sides take turns round by round, so that noise hits them alike. */
public final class Bench {
    interface Scenario {
        void run(Rig rig) throws Exception;
    }

    private Bench() {}

    private static void endChildren() {
        ProcessHandle.current().descendants().forEach(ProcessHandle::destroyForcibly);
    }

    public static void main(String[] arguments) throws Exception {
        Map<String, Scenario> all = new LinkedHashMap<>();
        all.put("drain", Receiving::drain);
        all.put("live", Receiving::live);
        all.put("send", Sending::send);
        all.put("rtt", Sending::roundTrips);
        all.put("forward", Sending::forward);
        all.put("garbage", Sending::garbage);
        all.put("scale", Receiving::scale);
        all.put("headers", FiveTuple::run);
        all.put("capture", Commands::capture);
        all.put("replay", Commands::replay);
        all.put("read", FileReading::read);
        all.put("streams", Following::run);
        all.put("udp", Udp::load);
        all.put("udp-echo", Udp::echo);
        all.put("cyclic", Cyclic::run);
        all.put("udp-rtt", Udp::roundTrips);

        List<String> names = new ArrayList<>(List.of(arguments));
        boolean brief = names.remove("--brief");
        if (!all.keySet().containsAll(names)) {
            System.err.println("Usage: testsuite/bench [--brief] [SCENARIO...], of " + all.keySet());
            System.exit(2);
        }
        Runtime.getRuntime().addShutdownHook(new Thread(Bench::endChildren));
        System.out.println("Java " + Runtime.version() + ", Linux " + System.getProperty("os.version") + ", "
                + Runtime.getRuntime().availableProcessors() + " CPUs, " + Sending.plainSendNanos(brief)
                + " ns for one send()"
                + (brief ? ". Too brief to measure anything." : ""));
        for (String name : names.isEmpty() ? all.keySet() : names) {
            System.err.print("\n" + name + " ");
            try (Rig rig = new Rig(brief)) {
                all.get(name).run(rig);
            }
        }
    }
}
