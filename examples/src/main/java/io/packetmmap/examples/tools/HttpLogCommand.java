package io.packetmmap.examples.tools;

import io.packetmmap.examples.HttpLog;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
        name = "http-log",
        description = {
            "Prints a line for each HTTP/1 request, and for each TLS hello, on any port:",
            "client, method, host, path, status, and latency in ms; or client, TLS, name."
        })
final class HttpLogCommand implements Callable<Integer> {
    @Mixin
    StreamTap tap = new StreamTap();

    @Override
    public Integer call() throws Exception {
        HttpLog log = new HttpLog(System.out::println);
        try {
            tap.follow(log);
        } finally {
            log.finish();
        }
        return 0;
    }
}
