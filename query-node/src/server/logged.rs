//! Writing each request to the access log.

use std::sync::Arc;

use axum::Router;
use axum::body::HttpBody;
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use hyper::Method;
use hyper::header::AUTHORIZATION;

use super::access_log::RouteName;
use super::routes::Service;

/// The same routes, each of which is logged if the node has an access log.
pub(super) fn around(router: Router, service: &Arc<Service>) -> Router {
    let logged = |State(service): State<Arc<Service>>, request: Request, next: Next| async move {
        let name = service.access().name(request.headers().get(AUTHORIZATION));
        let has_body = request.method() != Method::HEAD;
        let response = next.run(request).await;
        let route = response.extensions().get().map_or("other", |RouteName(route)| route);
        let bytes = if has_body { response.body().size_hint().lower() } else { 0 };
        service.access_log.iter().for_each(|log| log.record(name.clone(), route, response.status(), bytes));
        response
    };
    if service.access_log.is_some() { router.layer(from_fn_with_state(service.clone(), logged)) } else { router }
}
